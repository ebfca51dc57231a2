"""The accuracy tables of docs/work-cost.md. All data are synthetic.

Name some of `trials`, `coverage`, `placebo` and `subsidies` to run only those. Exits with 1 if a
target is missed.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from laborflex import api
from laborflex.models.work_cost.correction import corrected
from laborflex.models.work_cost.data import Sample
from laborflex.models.work_cost.fit import STARTS, fit
from laborflex.models.work_cost.model import SHARED_TERMS
from laborflex.models.work_cost.synthetic import TABLE_4, TYPICAL, draw_days
from laborflex.verdicts.questions import Z
from measuring import show
from support.cost_fleets import true_results, with_noise_for_demand
from support.helpers import estimate_on, table

# The methods were worked out on seeds under 100.
FIRST_SEED = 1000
LEAST_COVERAGE, MOST_REJECTED = 0.85, 0.1


def both_methods(rows, starts=STARTS):
    sample = Sample.of(rows)
    days = sample.days([])
    found = fit(days, 100, 0, starts)
    return {"paper": found, "corrected": corrected(found, days, sample.dates, 100, 0)}


def trials():
    rows = []
    for trial, values in enumerate(TABLE_4, start=1):
        days, costs = draw_days([*values, *TYPICAL[4:]], 20, 24, 0)
        true = dict(zip(SHARED_TERMS, map(str, values), strict=False))
        rows.append({"trial": trial, "start": "truth", **true, "peaks": "", "costs": ""})
        for start in (0.1, 1.0, 3.0):
            found = both_methods(days, np.full((1, 9), start))["corrected"]
            known = np.isfinite(found.cost_errors)
            pairs = zip(SHARED_TERMS[:4], found.shared, found.std_errors, strict=False)
            rows.append(
                {"trial": trial, "start": f"{start:g}, {found.status}"}
                | {term: f"{value:.3f} ({error:.3f})" for term, value, error in pairs}
                | {"peaks": 1 + len(found.rivals)}
                | {"costs": np.corrcoef(found.at.costs[known], costs.reshape(-1, 3)[known])[0, 1]}
            )
    show("The trials of Table 4, on 20 drivers over 24 weeks; the costs' correlation", rows)
    return True


def coverage(samples=20, first=FIRST_SEED):
    fits = [both_methods(draw_days(TYPICAL, 200, 8, first + at)[0]) for at in range(samples)]
    rows, covered = [], {}
    for method in fits[0]:
        misses = np.array([one[method].shared for one in fits]) - TYPICAL
        errors = np.array([one[method].std_errors for one in fits])
        covered[method] = (np.abs(misses) <= Z * errors).sum(axis=0)
        rows += [
            {
                "method": method,
                "term": term,
                "bias": f"{misses[:, at].mean():+.4f}",
                "deviation": f"{misses[:, at].std(ddof=1):.4f}",
                "standard error": f"{errors[:, at].mean():.4f}",
                "covered": f"{covered[method][at]} of {samples}",
            }
            for at, term in enumerate(SHARED_TERMS[:-1])
        ]
    show("95% intervals, with 200 drivers of 56 days", rows)
    return min(covered["corrected"][[1, 3]]) >= LEAST_COVERAGE * samples


def placebo(samples=100, first=FIRST_SEED):
    """Pay moves nobody's hours."""
    deaf = (0, *TYPICAL[1:])
    kinds = {
        "noise for demand, and weekly habits": lambda seed: with_noise_for_demand(
            draw_days(deaf, 40, 4, seed, habits=0.2)[0], seed
        ),
        "an experiment, and weather": lambda seed: draw_days(deaf, 20, 8, seed, weather=0.4)[0],
    }
    rows, is_met = [], True
    for kind, draw in kinds.items():
        fits = [both_methods(draw(first + at)) for at in range(samples)]
        for method in fits[0]:
            z = np.abs([one[method].shared[0] / one[method].std_errors[0] for one in fits])
            rejected = f"{(z > Z).sum()} of {samples}"
            rows.append({"data": kind, "method": method, "rejected": rejected, "most |z|": z.max()})
        is_met &= np.mean(~(z <= Z)) <= MOST_REJECTED
    show("Tests of a true income term of zero, at 5%", rows)
    return is_met


def subsidies(samples=10, first=FIRST_SEED):
    results = {}
    for seed in range(first, first + samples):
        days, costs = draw_days(TYPICAL, 40, 12, seed)
        with TemporaryDirectory() as name:
            options = estimate_on(
                "work-cost", days, Path(name), {"subsidy.levels": 5, "subsidy.max_amount": 4}
            )
            api.simulate("subsidy", options)
            truths = true_results(days, costs, table(options, "subsidy.drivers"), 5)
            for row in api.table("findings", options).rows(named=True):
                if (truth := truths.get((row["finding"], row["variant"]))) is not None:
                    results.setdefault(row["finding"], []).append(row | {"truth": truth})
    rows = []
    for name, own in results.items():
        stated = pl.DataFrame(own).drop_nulls("estimate")
        covered = stated.filter(pl.col("truth").is_between("low", "high")).height
        means = stated.select("truth", "estimate", "low", "high").mean().row(0, named=True)
        rows.append(
            {"finding": name, "stated": f"{stated.height} of {len(own)}", "covered": covered}
            | means
        )
    show("Findings with 40 drivers of 84 days, and their means", rows)
    return True


if __name__ == "__main__":
    parts = {part.__name__: part for part in (trials, coverage, placebo, subsidies)}
    results = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(results))
