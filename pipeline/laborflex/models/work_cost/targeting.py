"""Choosing one offer for each driver (equation 20), by column generation and then HiGHS.

Only four totals matter: each period's orders, and the subsidy paid. So the linear relaxation is a
mix of a few whole plans, and prices on the totals give each driver's best offer. The offers that
come near those at the final prices go into a small integer programme.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from laborflex.models.work_cost.silence import silent_stdout
from laborflex.numerics.arrays import Booleans, Floats, Integers

_PAID = 3
_MOST_PLANS = 500
# Offers to try, and nodes. A count of nodes, unlike a time, stops every run at the same point.
_EFFORTS = ((200, 20), (1000, 50))
# So few drivers are searched in full.
_TINY_FLEET, _IN_FULL = 5, ((200, 20), (10**5, 10**6))
_GOOD_GAP = 2e-3
# Among plans with the same rise, the more profitable is taken.
_PROFIT_WEIGHT = 1e-6


@dataclass(frozen=True)
class Goal:
    """With a `rise`, the most profit that reaches it. Without, the largest rise within `budget`."""

    base: Floats
    """Each period's orders before the rise in demand."""
    periods: Booleans
    profit_per_order: float
    rise: float | None = None
    budget: float = np.inf

    def rises(self, totals: Floats) -> Floats:
        """The smallest over the chosen periods."""
        return (totals[..., :_PAID][..., self.periods] / self.base[self.periods]).min(axis=-1) - 1

    def profits(self, totals: Floats) -> Floats:
        return self.profit_per_order * totals[..., :_PAID].sum(axis=-1) - totals[..., _PAID]

    def is_met(self, totals: Floats) -> Booleans:
        rise = -np.inf if self.rise is None else self.rise
        return (self.rises(totals) >= rise - 1e-12) & (totals[..., _PAID] <= self.budget)

    def worth(self, totals: Floats) -> Floats:
        """What is maximised."""
        return totals @ self.gains + (self.rises(totals) if self.rise is None else 0)

    @property
    def gains(self) -> Floats:
        weight = _PROFIT_WEIGHT if self.rise is None else 1
        return weight * np.r_[[self.profit_per_order] * 3, -1] / self.base.sum()

    def programme(
        self, columns: Floats, start: Floats, margin: float = 0
    ) -> tuple[Floats, Floats, Floats]:
        """Costs, rows and limits, to minimise over weights on `columns` and, last, the rise."""
        rows, limits = self.rows, np.where(self.periods, -1.0, 1e9)
        limits = np.r_[limits, min(self.budget / self.base.sum(), 1e9)] - rows @ start - margin
        costs = np.r_[-columns @ self.gains, -float(self.rise is None)]
        return costs, np.c_[rows @ columns.T, np.r_[self.periods, 0]], limits

    @property
    def rows(self) -> Floats:
        return np.diag(np.r_[-1 / np.where(self.periods, self.base, np.inf), 1 / self.base.sum()])

    @property
    def rise_bounds(self) -> tuple[float, float]:
        return (-1, np.inf) if self.rise is None else (self.rise, self.rise)


@dataclass(frozen=True)
class Plan:
    choices: Integers
    """Each driver's offer."""
    totals: Floats
    gap: float = np.nan
    """How far it may be from the best: a share of profit, or else a difference in the rise."""


@dataclass(frozen=True)
class Offers:
    orders: Floats
    """By driver, offer and period. The first offer is no subsidy."""
    amounts: Floats
    """By offer and period."""

    def columns(self, drivers: Integers, offers: Integers) -> Floats:
        orders = self.orders[drivers, offers]
        return np.c_[orders, (orders * self.amounts[offers]).sum(axis=1)]

    def plan(self, choices: Integers) -> Plan:
        return Plan(choices, self.columns(np.arange(len(choices)), choices).sum(axis=0))

    def uniform_totals(self) -> Floats:
        orders = self.orders.sum(axis=0)
        return np.c_[orders, (orders * self.amounts).sum(axis=1)]

    def scores(self, prices: Floats) -> Floats:
        return np.einsum("dop,op->do", self.orders, prices[:_PAID] + prices[_PAID] * self.amounts)


def uniform_offer(totals: Floats, goal: Goal) -> int | None:
    """The cheapest that reaches the rise, or the best within the budget."""
    met = goal.is_met(totals)
    merit = goal.worth(totals) if goal.rise is None else -totals[:, _PAID]
    return int(np.where(met, merit, -np.inf).argmax()) if met.any() else None


def cheapest_mix(totals: Floats, orders: Floats, periods: Booleans) -> float:
    """The least that uniform offers, taken on shares of days, must pay for these orders."""
    needed = -(totals[:, :_PAID][:, periods] / orders[periods]).T
    found = linprog(totals[:, _PAID], needed, -np.ones(len(needed)), np.ones((1, len(totals))), [1])
    return found.fun if found.success else np.inf


def target(offers: Offers, goal: Goal) -> Plan | None:
    """None if no plan was found that reaches the rise."""
    uniform = offers.uniform_totals()
    seeds, plans = uniform, []
    if goal.rise is not None and not goal.is_met(uniform).any():
        seeds = _relax(offers, replace(goal, rise=None), uniform)[0]
    relaxed = _relax(offers, goal, seeds)
    if (offer := uniform_offer(uniform, goal)) is not None:
        plans.append(offers.plan(np.full(len(offers.orders), offer)))
    if relaxed[1] is None:
        return None
    scores = offers.scores(relaxed[1])
    is_tiny, gap = len(scores) <= _TINY_FLEET, np.inf
    for count, nodes in _IN_FULL if is_tiny else _EFFORTS:
        plan = _round(offers, goal, scores, count, nodes, gap)
        plans += [plan] if goal.is_met(plan.totals) else []
        best = max(plans, key=lambda plan: float(goal.worth(plan.totals)), default=None)
        gap = max(relaxed[2] - float(goal.worth(best.totals)), 0) if best else np.inf
        if gap <= (0 if is_tiny else _GOOD_GAP * abs(relaxed[2])):
            break
    if best is None:
        return None
    return replace(best, gap=gap if goal.rise is None else gap / abs(relaxed[2]))


def _relax(offers: Offers, goal: Goal, plans: Floats) -> tuple[Floats, Floats | None, float]:
    """All plans tried, the prices on the totals, and a bound on the worth of any plan."""
    bound, prices = np.inf, None
    for _ in range(_MOST_PLANS):
        costs, rows, limits = goal.programme(plans, np.zeros(4))
        ranges = [(0, np.inf)] * len(plans) + [goal.rise_bounds]
        mix = linprog(costs, rows, limits, [np.r_[np.ones(len(plans)), 0]], [1], ranges)
        if not mix.success:
            break
        prices = goal.gains + mix.ineqlin.marginals @ goal.rows
        best = offers.plan(offers.scores(prices).argmax(axis=1)).totals
        gain = best @ prices + mix.eqlin.marginals[0]
        bound, plans = min(bound, gain - mix.fun), np.r_[plans, [best]]
        if gain < 1e-7:
            break
    return plans, prices, bound


@silent_stdout()
def _round(offers: Offers, goal: Goal, scores: Floats, count: int, nodes: int, gap: float) -> Plan:
    """Each driver keeps the best offer at the prices, or takes one that is nearly as good.

    An offer that loses more than the `gap` of a known plan is in no better one.
    """
    start = offers.plan(scores.argmax(axis=1))
    everyone, sizes = np.arange(len(scores)), offers.orders[:, 0].sum(axis=1, keepdims=True)
    # Per order, since a small driver's offers all cost little and achieve little.
    losses = scores[everyone, start.choices][:, None] - scores
    losses = np.where(losses <= gap + 1e-6, losses / (sizes + sizes.mean()), np.inf)
    losses[everyone, start.choices] = np.inf
    losses[(offers.orders[:, -1] == 0) @ (offers.amounts > 0).T] = np.inf
    picked = np.sort(np.argpartition(losses.ravel(), min(count, losses.size - 1))[:count])
    drivers, swaps = np.divmod(picked[np.isfinite(losses.ravel()[picked])], losses.shape[1])
    changes = offers.columns(drivers, swaps) - offers.columns(drivers, start.choices[drivers])
    # The solver's tolerance is absolute, so rows are scaled up and given a sliver of room.
    costs, rows, limits = goal.programme(changes, start.totals, margin=1e-9)
    groups, size = np.unique(drivers, return_inverse=True)[1], len(drivers)
    once = sparse.coo_array((np.ones(size), (groups, np.arange(size))), shape=(size + 1, size + 1))
    low, high = goal.rise_bounds
    found = milp(
        1e4 * costs,
        integrality=np.r_[np.ones(size), 0],
        bounds=Bounds(np.r_[np.zeros(size), low], np.r_[np.ones(size), high]),
        constraints=[LinearConstraint(1e4 * rows, ub=1e4 * limits), LinearConstraint(once, ub=1)],
        options={"node_limit": nodes, "mip_rel_gap": 0},
    )
    if found.x is None:
        return start
    taken, choices = found.x[:-1] > 0.5, start.choices.copy()
    choices[drivers[taken]] = swaps[taken]
    return offers.plan(choices)
