"""Expected hours under every triple of subsidies at once.

A subsidy only tilts its own period's hours, so the sum over schedules is taken one period at a
time, and each partial sum serves all the subsidies of the periods still to come.
"""

import math

import numpy as np

from laborflex.errors import InputError
from laborflex.models.work_cost.likelihood import LARGEST_SHOCKS, schedule_weights
from laborflex.models.work_cost.model import CHOICES, cholesky, schedule_utilities
from laborflex.numerics.arrays import Floats
from laborflex.numerics.compiled import inlined, kernel
from laborflex.numerics.lanes import WIDTH, full, load, store, total


def expected_hours(shared: Floats, slopes: Floats, tilts: Floats, draws: Floats) -> Floats:
    """By case, the three periods' subsidies, and period.

    `slopes` is an hour's utility by case and period, and `tilts` what each subsidy adds to it.
    `draws` holds standard normals by dimension, in multiples of eight.
    """
    middle, shocks = (tilts.min(axis=2) + tilts.max(axis=2)) / 2, cholesky(shared) @ draws
    tilts = tilts - middle[..., None]
    if (
        np.abs(tilts).max(axis=2).sum(axis=1).max() + np.abs(shocks).sum(axis=0).max()
        > LARGEST_SHOCKS
    ):
        raise InputError(
            "the largest subsidy moves utility too far to simulate.\n"
            "Lower subsidy.max_amount, and check the units of earnings and orders."
        )
    hours = np.zeros((len(slopes), *[tilts.shape[2]] * 3, 3))
    _fill(schedule_utilities(shared), slopes + middle, tilts, shocks, hours)
    return hours / draws.shape[1]


@inlined
def _fill_powers(base: Floats, powers: Floats) -> None:
    """Powers 0 to 6 of the first row of `base`."""
    store(powers, 0, full(1.0))
    for hours in range(1, CHOICES):
        store(powers, hours, load(powers, hours - 1) * load(base, 0))


@inlined
def _sum_out(sums: Floats, known: int, powers: Floats, out: Floats) -> None:
    """Sum over one period's hours: the weights, their `known` moments, and its own moment."""
    own = full(0.0)
    for hours in range(1, CHOICES):
        own += load(sums[hours], 0) * load(powers, hours) * hours
    store(out, known, own)
    for moment in range(known):
        lanes = full(0.0)
        for hours in range(CHOICES):
            lanes += load(sums[hours], moment) * load(powers, hours)
        store(out, moment, lanes)


@kernel
def _fill(utilities: Floats, slopes: Floats, tilts: Floats, shocks: Floats, hours: Floats) -> None:
    levels = tilts.shape[2]
    weights, base = np.empty(len(utilities)), np.empty((1, WIDTH))
    powers, whole = np.empty((3, levels, CHOICES, WIDTH)), np.empty((CHOICES**2, CHOICES, 1, WIDTH))
    two, one = np.empty((CHOICES, CHOICES, 2, WIDTH)), np.empty((CHOICES, 3, WIDTH))
    none, means = np.empty((4, WIDTH)), np.empty((levels**3 * 3, WIDTH))
    for case in range(len(slopes)):
        schedule_weights(utilities, slopes[case], weights)
        for at in range(len(weights)):
            store(whole[at // CHOICES, at % CHOICES], 0, full(weights[at]))
        means.fill(0)
        for first in range(0, shocks.shape[1], WIDTH):
            for period in range(3):
                for level in range(levels):
                    for place in range(WIDTH):
                        base[0, place] = math.exp(
                            tilts[case, period, level] + shocks[period, first + place]
                        )
                    _fill_powers(base, powers[period, level])
            for night in range(levels):
                for at in range(CHOICES**2):
                    _sum_out(whole[at], 1, powers[2, night], two[at // CHOICES, at % CHOICES])
                for afternoon in range(levels):
                    for at in range(CHOICES):
                        _sum_out(two[at], 2, powers[1, afternoon], one[at])
                    for morning in range(levels):
                        _sum_out(one, 3, powers[0, morning], none)
                        share, row = (
                            1.0 / load(none, 0),
                            3 * ((morning * levels + afternoon) * levels + night),
                        )
                        for period in range(3):
                            store(
                                means,
                                row + period,
                                load(means, row + period) + load(none, 3 - period) * share,
                            )
        flat = hours[case].reshape(-1)
        for row in range(len(flat)):
            flat[row] = total(load(means, row))
