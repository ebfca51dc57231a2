"""The accuracy table of docs/hours-offers.md, on synthetic surveys of the paper's size.

Exits with 1 if the test of normal tastes rejects true ones too often.
"""

import sys
from dataclasses import replace

import numpy as np

from laborflex.models.hours_offers.fit import fit_all
from laborflex.models.hours_offers.model import Tastes, draw_hours, offers_of
from laborflex.models.hours_offers.outcomes import bracket_tax
from laborflex.models.hours_offers.profiling import limit_points
from laborflex.models.hours_offers.responses import tax_response, wage_response
from laborflex.models.hours_offers.specification import normal_tastes, own_wages, sure_step
from laborflex.models.hours_offers.synthetic import BANDS, OFFERS, TASTES, draw_workers
from measuring import show

# The methods were worked out on seeds under 100.
FIRST_SEED, WORKERS, MOST_REJECTED = 1000, 555, 0.1
TAX = bracket_tax([(0, 0), (60, 0.15), (200, 0.3)])


def general_fit(workers, seed):
    fits = fit_all(workers, BANDS, 10, 4, seed).values()
    return [fit for fit in fits if fit.peak.status == "converged"][-1]


def is_covered(fit, response):
    likelihood = replace(fit.likelihood, model="binomial")
    truth = response(likelihood)(likelihood.point_of(np.r_[TASTES, OFFERS]))[0]
    own = response(fit.likelihood)
    low, high = (own(point)[0] for point in limit_points(fit.likelihood, fit.peak.point, own))
    return low <= truth <= high


def with_skewed_tastes(workers, seed):
    """A lognormal shock of the usual deviation, which enters as a trait that is then hidden."""
    rng = np.random.default_rng([seed, 1])
    shocks = rng.lognormal(0, 1, (WORKERS, 1))
    shocks = TASTES[-1] * (shocks - shocks.mean()) / shocks.std()
    hidden = replace(workers, covariates=workers.covariates + shocks / TASTES[3])
    tastes, offers = replace(Tastes.of(TASTES), sd=0.01), offers_of("binomial", OFFERS, BANDS, 10)
    return replace(workers, hours=draw_hours(rng, tastes, offers, hidden))


def wage_steps(workers):
    cut = replace(workers, wages=workers.wages * np.where(workers.hours < 35, 0.75, 1))
    return {
        "true wages pass `one_wage`": sure_step(workers) <= 0.1,
        "wages that are 25% lower under 35 hours pass it": sure_step(cut) <= 0.1,
    }


def outcomes(seed, *, in_full):
    workers = draw_workers(WORKERS, seed)
    fit = general_fit(workers, seed)
    found = {"normal tastes are rejected at 5%": normal_tastes(fit, seed).p_value <= 0.05}
    found |= wage_steps(workers)
    if in_full:
        wages = np.random.default_rng([seed, 2]).permutation(workers.wages)
        shuffled = general_fit(replace(workers, wages=wages), seed)
        skewed = general_fit(with_skewed_tastes(workers, seed), seed)
        found |= {
            "skewed tastes are rejected at 5%": normal_tastes(skewed, seed).p_value <= 0.05,
            "true wages pass `wages_matter`": own_wages(fit).p_value <= 0.01,
            "shuffled wages pass it": own_wages(shuffled).p_value <= 0.01,
            "the elasticity's interval covers": is_covered(fit, wage_response),
            "the tax's interval covers": is_covered(fit, lambda one: tax_response(one, TAX)),
        }
    return found


def main(samples=100, in_full=20):
    results = [outcomes(FIRST_SEED + at, in_full=at < in_full) for at in range(samples)]
    counts = {name: [one[name] for one in results if name in one] for name in results[0]}
    rows = [{"": name, "surveys": f"{sum(own)} of {len(own)}"} for name, own in counts.items()]
    show(f"Synthetic surveys of {WORKERS} workers", rows)
    return np.mean(next(iter(counts.values()))) <= MOST_REJECTED


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
