"""The work-cost model as the paper writes it: a sum over 343 schedules for every draw."""

from itertools import product

import numpy as np
from scipy.special import log_softmax, logsumexp

HOURS = np.array(list(product(range(7), repeat=3)))


def log_chances(shared, slopes, draws):
    """By draw and schedule: equations 9, 14 and 15. `slopes` is pay less cost, by period."""
    _, flow, continuity, fatigue, s21, s22, s31, s32, s33 = shared[:9]
    shocks = (np.array([[1, 0, 0], [s21, s22, 0], [s31, s32, s33]]) @ draws).T
    before, worked = HOURS.cumsum(axis=1) - HOURS, HOURS > 0
    utility = (slopes + shocks) @ HOURS.T - flow * (before * HOURS).sum(axis=1)
    utility -= continuity * (worked[:, 1:] & worked[:, :-1]).sum(axis=1)
    return log_softmax(utility - fatigue / 2 * HOURS.sum(axis=1) ** 2, axis=1)


def log_likelihood(days, shared, costs, draws):
    total, units = 0.0, np.arange(len(costs)).repeat(np.diff(days.starts))
    for unit, hours, income, month, own in zip(units, *days[1:], strict=True):
        slopes = shared[0] * income - costs[unit] - (shared[month] if month >= 0 else 0)
        chosen = log_chances(shared, slopes, draws[own])[:, (hours == HOURS).all(axis=1)]
        total += logsumexp(chosen) - np.log(len(chosen))
    return total


def expected_hours(shared, slopes, draws):
    return np.exp(log_chances(shared, slopes, draws)).mean(axis=0) @ HOURS


def corrected_score(days, shared, fitted, draws, step=1e-4):
    """The shared terms' score less its expectation, a day at a time and by differences."""
    total, steps = np.zeros(len(shared)), step * np.eye(3 + len(shared))
    for unit, costs in enumerate(fitted.costs):
        point, each = np.r_[costs, shared], []
        for day in range(*days.starts[unit : unit + 2]):
            alone = type(days)(np.arange(2), *(column[day : day + 1] for column in days[1:]))

            def slope(at, move, alone=alone):
                up, down = (
                    log_likelihood(alone, x[3:], x[None, :3], draws) for x in (at + move, at - move)
                )
                return (up - down) / (2 * step)

            curves = [
                [(slope(point + a, b) - slope(point - a, b)) / (2 * step) for b in steps[:3]]
                for a in steps[:3]
            ]
            gradient = np.array([slope(point, move) for move in steps])
            score = gradient[3:] + gradient[:3] @ fitted.slopes[unit]
            each.append((score, np.outer(gradient[:3], gradient[:3]), np.array(curves)))
        variance = np.linalg.inv(sum(outer - curves for _, outer, curves in each) / 2)
        for score, outer, curves in each:
            leverage = np.clip(np.trace(variance @ (outer - curves)) / 2, 0, 0.5)
            total += score * (1 + np.trace(variance @ (outer + curves)) / 2 / (1 - leverage))
    return total
