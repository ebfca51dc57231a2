"""Shifts as rows of choices, and each one's part in the likelihood."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from laborflex.models.rest_breaks.generate import NO_ACTION, draw_actions
from laborflex.models.rest_breaks.solver import clear, new_flows, new_solution, push_forward, solve
from laborflex.models.rest_breaks.states import (
    ACTIONS,
    AFTER_BREAK,
    AFTER_WORK,
    BINS,
    BREAK,
    END,
    LAST_SLOT,
    NO_LIMIT,
    TERM_COUNT,
    WORK,
    Decisions,
    Market,
)
from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.numerics.compiled import kernel

_STEP = 1e-6


class Paths(NamedTuple):
    """A row for each shift, and a column for each of its periods."""

    first_slots: Integers
    bins: Integers
    actions: Integers

    def where(self, shifts: Booleans | slice) -> "Paths":
        return Paths(self.first_slots[shifts], self.bins[shifts], self.actions[shifts])

    def moves(self) -> Floats:
        """Counts of moves between earnings bins."""
        cells = (BINS * self.bins[:, :-1] + self.bins[:, 1:])[self.actions[:, 1:] != NO_ACTION]
        return np.bincount(cells, minlength=BINS**2).reshape(BINS, BINS).astype(np.float64)

    def decisions(self) -> Decisions:
        nodes = _nodes(self.first_slots, self.actions)
        shift, period = np.nonzero(nodes >= 0)
        earliest, shape = self.first_slots.min(), (2 * LAST_SLOT, NO_LIMIT, BINS, len(ACTIONS))
        keys = (part[shift, period] for part in (nodes, self.bins, self.actions))
        cells = np.ravel_multi_index((self.first_slots[shift] - earliest, *keys), shape)
        cells, counts = np.unique(cells, return_counts=True)
        slot, node, at, action = (np.array(part) for part in np.unravel_index(cells, shape))
        return Decisions(slot + earliest, node, at, action, counts.astype(np.float64))

    def scores(self, theta: Floats, market: Market) -> Floats:
        """The gradient of each shift's log-likelihood, by forward differences."""
        nodes = _nodes(self.first_slots, self.actions)
        points = theta + np.vstack([np.zeros(TERM_COUNT), _STEP * np.eye(TERM_COUNT)])
        values = _log_likelihoods(points, market, self, nodes)
        scores: Floats = (values[:, 1:] - values[:, :1]) / _STEP
        return scores

    def own_scores(self, thetas: Floats, market: Market) -> Floats:
        """The same with a row of `thetas` for each shift. It is faster where few rows are alike."""
        order = np.lexsort((self.first_slots, *thetas.T))
        return _own_scores(thetas, market, self, _nodes(self.first_slots, self.actions), order)


def rows_of(drivers: Integers) -> Iterator[slice]:
    """Each driver's shifts, which lie together."""
    edges = np.r_[0, np.flatnonzero(np.diff(drivers)) + 1, len(drivers)]
    return (slice(first, stop) for first, stop in pairwise(edges))


def choose(
    rng: np.random.Generator,
    thetas: Floats,
    groups: Integers,
    market: Market,
    first_slots: Integers,
    bins: Integers,
) -> Paths:
    """What is done in shifts with these parameters, which are the same within a group."""
    actions, order = np.empty_like(bins), np.argsort(groups, kind="stable")
    for rows in rows_of(groups[order]):
        own = order[rows]
        actions[own] = draw_actions(rng, thetas[own[0]], market, first_slots[own], bins[own])
    return Paths(first_slots, bins, actions)


def without_last_breaks(actions: Integers) -> Integers:
    """A shift is seen to end with its last work."""
    period = np.arange(actions.shape[1])
    end = np.where(actions == WORK, period, 0).max(axis=1, keepdims=True) + 1
    return np.select([period < end, period == end], [actions, END], NO_ACTION)


@kernel
def _nodes(first_slots: Integers, actions: Integers) -> Integers:
    """Where each choice is made. It is −1 in period 0, after the end, and past the last slot."""
    nodes = np.full(actions.shape, -1)
    for shift in range(len(actions)):
        node = 0
        for period in range(1, LAST_SLOT - first_slots[shift] + 1):
            if actions[shift, period] == NO_ACTION:
                break
            nodes[shift, period] = node
            node = AFTER_WORK[node] if actions[shift, period] == WORK else AFTER_BREAK[node]
    return nodes


@kernel
def _log_likelihoods(points: Floats, market: Market, paths: Paths, nodes: Integers) -> Floats:
    """By shift and by row of `points`: equation 10 in docs/methods.md."""
    values, slots = np.zeros((len(nodes), len(points))), paths.first_slots
    solution = new_solution(slots.min())
    for first_slot in range(slots.min(), slots.max() + 1):
        shifts = np.flatnonzero(slots == first_slot)
        for point in range(len(points) if len(shifts) else 0):
            solve(points[point], market, first_slot, NO_LIMIT, solution)
            for shift in shifts:
                period, value = 1, 0.0
                while nodes[shift, period] >= 0:
                    state = (nodes[shift, period], paths.bins[shift, period])
                    if paths.actions[shift, period] == WORK:
                        value += solution.work_value[state]
                    elif paths.actions[shift, period] == BREAK:
                        value += solution.break_value[state]
                    value -= solution.value[state]
                    period += 1
                values[shift, point] = value
    return values


@kernel
def _own_scores(
    thetas: Floats, market: Market, paths: Paths, nodes: Integers, order: Integers
) -> Floats:
    """Equation 11 in docs/methods.md. In `order`, shifts that share a solution lie together."""
    scores, slots = np.zeros(thetas.shape), paths.first_slots
    solution, flows, solved = new_solution(slots.min()), new_flows(slots.min()), -1
    for shift in order:
        if slots[shift] >= LAST_SLOT:
            continue
        if solved < 0 or slots[shift] != slots[solved] or (thetas[shift] != thetas[solved]).any():
            solve(thetas[shift], market, slots[shift], NO_LIMIT, solution)
            solved = shift
        clear(flows, slots[shift])
        period = 1
        while nodes[shift, period] >= 0:
            state = (nodes[shift, period], paths.bins[shift, period])
            flows.present[state] = -1
            if paths.actions[shift, period] == WORK:
                flows.working[state] = 1
            elif paths.actions[shift, period] == BREAK:
                flows.resting[state] = 1
            period += 1
        push_forward(solution, market, slots[shift], flows, scores[shift])
    return scores
