"""The inner problem: each unit's three costs, given the shared parameters."""

from dataclasses import dataclass

import numpy as np

from laborflex.models.work_cost.likelihood import empty_derivatives, evaluate
from laborflex.models.work_cost.model import CHOICES, INCOME, UNBOUNDED, Days, standard_draws
from laborflex.numerics.arrays import Booleans, Floats

_MOST_STEPS = 60
_LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Profile:
    """The likelihood with the costs at their best, as a function of the shared parameters."""

    value: float
    gradient: Floats
    hessian: Floats
    costs: Floats
    """This and the rest run by unit."""
    slopes: Floats
    """How the costs move with the shared parameters."""
    covariances: Floats
    """Given the shared parameters."""
    values: Floats
    settled: Booleans


def first_costs(days: Days, shared: Floats) -> Floats:
    """Costs at which each unit's mean hours are about its best, or UNBOUNDED."""
    hours = days.means(days.hours)
    day = hours.sum(axis=1, keepdims=True)
    share = (hours + 0.05) / (CHOICES - 0.9)
    costs = shared[INCOME] * days.means(days.incomes) - shared[1] * (day - hours) - shared[3] * day
    costs -= np.log(share / (1 - share)) / 2
    costs[hours == 0] = UNBOUNDED
    costs[hours == CHOICES - 1] = -UNBOUNDED
    return costs


def profile(
    days: Days, shared: Floats, start: Floats, draws: tuple[int, int], tolerance: float
) -> Profile:
    """Newton's method for every unit, until a step would gain under `tolerance`.

    That last step is taken on the quadratic alone. `draws` is their number and seed.
    """
    costs, free, points = start.copy(), np.abs(start) < UNBOUNDED, standard_draws(*draws)
    found, moving = empty_derivatives(days, shared), np.ones(len(start), dtype=np.bool_)
    best, step = np.full(len(start), -np.inf), np.zeros_like(start)
    for _ in range(_MOST_STEPS):
        evaluate(days, shared, costs, points, moving, found)
        if not np.isfinite(found.values).all():
            found.values[:], found.gradients[:], found.hessians[:] = -np.inf, 0, 0
            break
        inverse = inverse_curvature(found.hessians, free)
        newton = np.einsum("uij,uj->ui", inverse, found.gradients[:, :3])
        gains = (newton * found.gradients[:, :3]).sum(axis=1) / 2
        is_worse = moving & (found.values < best - 1e-9)
        moving = is_worse | (gains > tolerance)
        if not moving.any():
            break
        # A step that lost is half taken back.
        step[is_worse] /= 2
        costs[is_worse] -= step[is_worse]
        onward = moving & ~is_worse
        step[onward] = newton[onward] / (
            np.abs(newton[onward]).max(axis=1, keepdims=True) / _LONGEST_STEP
        ).clip(1)
        best[onward] = found.values[onward]
        costs[onward] += step[onward]
    inverse, across = inverse_curvature(found.hessians, free), found.hessians[:, :3, 3:]
    newton = np.einsum("uij,uj->ui", inverse, found.gradients[:, :3])
    newton[moving] = 0
    slopes, values = (
        inverse @ across,
        found.values + (newton * found.gradients[:, :3]).sum(axis=1) / 2,
    )
    return Profile(
        value=float(values.sum()),
        gradient=found.gradients[:, 3:].sum(axis=0) + np.einsum("ui,uis->s", newton, across),
        hessian=found.hessians[:, 3:, 3:].sum(axis=0) + np.einsum("uis,uit->st", across, slopes),
        costs=costs + newton,
        slopes=slopes,
        covariances=inverse,
        values=values,
        settled=~moving,
    )


def inverse_curvature(hessians: Floats, free: Booleans) -> Floats:
    """Zero for held costs. A few draws can bend the wrong way, so signs are dropped."""
    both = free[:, :, None] & free[:, None, :]
    curvatures, axes = np.linalg.eigh(np.where(both, -hessians[:, :3, :3], np.eye(3)))
    return both * ((axes / np.maximum(np.abs(curvatures), 1e-6)[:, None, :]) @ axes.swapaxes(1, 2))
