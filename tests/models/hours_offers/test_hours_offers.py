"""The offers likelihood, its estimator, the survey rules, and taxes."""

from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2, kstest, norm

from laborflex import api
from laborflex.errors import InputError
from laborflex.models.hours_offers.data import Sample
from laborflex.models.hours_offers.fit import Fit, _from_starts, fit_all, with_outer_product
from laborflex.models.hours_offers.likelihood import Likelihood
from laborflex.models.hours_offers.model import (
    MODELS,
    Tastes,
    Workers,
    binomial_counts,
    draw_hours,
    offers_of,
)
from laborflex.models.hours_offers.outcomes import (
    bracket_tax,
    elasticities,
    mean_elasticity,
    outcome,
)
from laborflex.models.hours_offers.responses import tax_response
from laborflex.models.hours_offers.specification import (
    finer_bands,
    normal_tastes,
    part_time_step,
    run_tests,
    sure_step,
)
from laborflex.models.hours_offers.synthetic import BANDS, OFFERS, TASTES, draw_workers
from laborflex.numerics.arrays import newton_step
from laborflex.numerics.climb import Peak
from laborflex.store.workspace import Workspace
from laborflex.verdicts.withholding import shown_sections
from support.findings import numbers, withheld
from support.helpers import estimate_on, steady, table, through

VALUES = {
    "free": [],
    "binomial": OFFERS,
    "unrestricted": np.r_[OFFERS[:9], np.arange(10, 0, -1) / 55],
}


def alike(hours, other_income=60.0):
    size = len(hours)
    return Workers(
        np.asarray(hours), np.full(size, 3.5), np.full(size, other_income), np.ones((size, 1))
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("other_income", [0.0, 60.0])
def test_the_likelihood_sums_to_one_and_matches_simulated_frequencies(model, other_income):
    likelihood = Likelihood(model, alike(np.arange(76), other_income), BANDS, 10)
    chances = likelihood.chances(likelihood.point_of(np.r_[TASTES, VALUES[model]]))
    assert chances.sum() == pytest.approx(1, abs=1e-12)
    offers, many = (
        offers_of(model, np.array(VALUES[model]), BANDS, 10),
        alike([0] * 30_000, other_income),
    )
    drawn = np.bincount(
        draw_hours(np.random.default_rng(0), Tastes.of(TASTES), offers, many), minlength=76
    )
    common = chances > 1e-3
    misfit = ((drawn - 30_000 * chances) ** 2 / (30_000 * chances))[common].sum()
    assert chi2.sf(misfit, common.sum()) > 0.001
    found = outcome(Tastes.of(TASTES), offers, many.take(slice(1)), 75, np.zeros_like)
    assert found.actual == pytest.approx(chances, abs=2e-4)


def test_the_likelihood_is_the_plain_sum_over_every_set_of_offers():
    tastes, tops, shares, counts = (
        Tastes(0.6, 2.0, 0.5, np.zeros(1), 1.0),
        (1, 3),
        [0.3, 0.7],
        [0.2, 0.5, 0.3],
    )
    shocks, expected = norm.ppf((np.arange(20_000) + 0.5) / 20_000), np.zeros(4)
    hours = np.arange(4)
    utilities = (3.5 * hours + 2) ** 0.6 - np.exp(
        -(0.5 + shocks[:, None])
    ) * hours**tastes.hours_curvature
    for number, chance in enumerate(counts, start=1):
        for offered in product((1, 2, 3), repeat=number):
            open_hours = np.array([0, *offered])
            weight = chance * np.prod([[0, 0.3, 0.35, 0.35][one] for one in offered])
            expected += (
                weight
                * np.bincount(open_hours[utilities[:, open_hours].argmax(axis=1)], minlength=4)
                / len(shocks)
            )
    likelihood = Likelihood("unrestricted", alike(hours, 2.0), tops, 3)
    point = likelihood.point_of(np.r_[0.6, 2, 0.5, 0, 1, shares, counts])
    assert likelihood.chances(point) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_scores_match_differences(model):
    likelihood = Likelihood(model, draw_workers(200, 0), BANDS, 10)
    point = 1.02 * likelihood.point_of(np.r_[TASTES, VALUES[model]])
    steps = 1e-6 * np.eye(len(point))
    slopes = [
        np.log(likelihood.chances(point + s) / likelihood.chances(point - s)) / 2e-6 for s in steps
    ]
    assert likelihood.scores(point)[1] == pytest.approx(np.array(slopes).T, rel=1e-4, abs=1e-5)


def test_table_3s_binomial_column():
    printed = [0.1165, 0.2829, 0.3053, 0.1922, 0.0778, 0.0210, 0.0038, 0.0004, 0, 0]
    assert binomial_counts(0.2125, 10) == pytest.approx(printed, abs=1e-4)


def test_parameters_are_recovered_and_the_free_models_elasticity_is_biased():
    fits = fit_all(draw_workers(4000, 0), BANDS, 10, 4, 0)
    binomial = fits["binomial"]
    assert {fit.peak.status for fit in fits.values()} == {"converged"}
    assert (np.abs(binomial.values - np.r_[TASTES, OFFERS]) < 3.5 * binomial.std_errors).all()
    truth, constrained, free = (
        elasticities(Tastes.of(values[:5]), 4, 60, np.array([2.0]))[1]
        for values in (TASTES, binomial.values, fits["free"].values)
    )
    assert constrained == pytest.approx(truth, rel=0.25) and free > 2 * truth
    tests = {test.test: test for test in run_tests(fits)}
    assert tests.pop("free_against_binomial").p_value < 1e-9
    assert tests.pop("usual_against_own_wages").p_value < 1e-9
    assert [test.degrees_of_freedom for test in tests.values()] == [8, 4, 8]
    assert min(test.p_value for test in tests.values()) > 0.001


def test_ruuds_test_rejects_skewed_tastes():
    rng, workers = np.random.default_rng(0), draw_workers(1000, 0)
    skewed = replace(workers, covariates=-5 * rng.lognormal(0, 0.6, (1000, 1)))
    hours = draw_hours(rng, replace(Tastes.of(TASTES), sd=0.1), None, skewed)
    free = _from_starts(Likelihood("free", replace(workers, hours=hours), BANDS, 10), 1, rng)
    assert normal_tastes(free).p_value < 0.001


def test_ruuds_test_gives_normal_tastes_even_p_values():
    """It allows for the terms that were fitted, so the truth can stand in for each fit."""
    p_values = []
    for seed in range(10):
        likelihood = Likelihood("binomial", draw_workers(555, seed), BANDS, 10)
        point = likelihood.point_of(np.r_[TASTES, OFFERS])
        peak = Peak("converged", point, 0, np.eye(len(point)), np.ones(len(point), bool))
        p_values.append(normal_tastes(Fit(likelihood, peak), seed).p_value)
    assert kstest(p_values, "uniform").pvalue > 0.05


def test_finer_bands_show_lumpy_offers():
    rng, workers = np.random.default_rng(0), draw_workers(500, 0)
    offers = offers_of("binomial", OFFERS, BANDS, 10)
    lumpy = offers.chances * np.where(np.isin(np.arange(76), [20, 30]), 20, 1)
    hours = draw_hours(
        rng, Tastes.of(TASTES), replace(offers, chances=lumpy / lumpy.sum()), workers
    )
    fit = _from_starts(Likelihood("binomial", replace(workers, hours=hours), BANDS, 10), 1, rng)
    assert finer_bands(fit)[0].p_value < 0.001


def test_elasticities_are_the_slopes_of_desired_hours():
    def at(wage, income):
        return elasticities(Tastes.of(TASTES), wage, income, np.ones(1))

    hours = np.linspace(1, 75, 74_001)
    assert at(4, 60)[0] == pytest.approx(
        hours[((4 * hours + 60) ** 0.67 - np.exp(-10.6) * hours**3.5).argmax()], abs=1e-3
    )
    slopes = np.log([at(4.0004, 60)[0], at(4, 60.006)[0]] / at(4, 60)[0]) / np.log(1.0001)
    assert at(4, 60)[1:3] == pytest.approx(slopes, rel=1e-3)


def survey(count=300):
    workers = draw_workers(count, 1)
    return pl.DataFrame(
        {
            "hours": 1.0 * workers.hours,
            "wage": workers.wages,
            "other_income": workers.other_incomes + 1,
            "kids": workers.covariates[:, 0],
        }
    )


def test_awkward_rows_follow_their_rules_and_taxes_are_simulated(tmp_path):
    rows = survey()
    rows[0, "hours"], rows[1, "hours"], rows[2, "wage"], rows[3, "kids"] = 90, 0.3, None, None
    rows[4, "other_income"], rows[5, "other_income"], rows[6, "hours"] = -5, 0, 999
    options = estimate_on("hours-offers", rows, tmp_path, {"tax.brackets": [[0, 0], [100, 0.3]]})
    counts = dict(table(options, "hours_offers.rules").select("problem", "workers").rows())
    assert counts.pop("zero hours") > 0 and set(counts.values()) == {1}
    used = table(options, "hours_offers.workers").rows_by_key("worker_id", named=True, unique=True)
    assert (used["1"]["hours"], used["2"]["hours"], used["5"]["other_income"]) == (75, 1, 0)
    assert not {"4", "7"} & {*used} and used["3"]["wage"] == pytest.approx(3.5, rel=0.15)
    api.simulate("tax", options)
    _, brackets, flat = table(options, "tax.summary").filter(unit="binomial").rows(named=True)
    assert flat["average_rate"] == pytest.approx(brackets["average_rate"])
    assert brackets["desired_change"] < flat["desired_change"] < 0
    assert bracket_tax([(0, 0), (100, 0.1), (200, 0.3)])(
        np.array([50, 150, 300.0])
    ) == pytest.approx([0, 5, 40])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda rows: rows.with_columns(pl.col("hours") * 52),
            r"yearly hours, pass --set 'data\.scales",
        ),
        (lambda rows: rows.with_columns(-pl.col("hours")), "hours are below zero"),
        (lambda rows: rows.with_columns(twice=2 * pl.col("kids")), "twice is constant, or follows"),
        (
            lambda rows: rows.with_columns(name=pl.lit("x")),
            "name is 'x'(?s:.*)hours_offers.covariates",
        ),
        (lambda rows: rows.with_columns(worker_id=1), "this worker is given twice"),
        (
            lambda rows: rows.with_columns(
                worker_id=pl.Series([*map(str, range(1, len(rows))), "Total"])
            ),
            "worker_id marks a row of totals",
        ),
        (lambda rows: rows.head(20), "too few workers"),
    ],
)
def test_a_survey_that_cannot_be_fitted_is_refused(tmp_path, spoil, message):
    with pytest.raises(InputError, match=message):
        estimate_on("hours-offers", spoil(survey()), tmp_path)


def test_the_workers_panel_has_each_drivers_mean_week(options):
    trips = [one for day in (0, 3, 13) for one in steady("a", 60, 8, day=day, minutes=15)] + steady(
        "b", 60, 8
    )
    through("panel", trips, options)
    assert table(options, "workers").rows() == [("a", 3, 40, 0, 0, 2)]


def test_findings_match_simulated_workers(tmp_path):
    brackets = [[0, 0], [100, 0.3]]
    options = estimate_on(
        "hours-offers", survey(1500), tmp_path, {"tax.brackets": brackets, "hours_offers.starts": 1}
    )
    api.simulate("tax", options)
    estimates = table(options, "hours_offers.estimates").drop_nulls("estimate")
    model = estimates["unit"][-1]
    usual = table(options, "hours_offers.elasticities").filter(at="mean", term="uncompensated")
    stated = Workspace(options.workspace).current("estimate-hours-offers").summary.facts
    assert stated["elasticities"][model] == usual.filter(unit=model)["estimate"].item()
    values = estimates.filter(unit=model)["estimate"].to_numpy()
    tastes, offers = Tastes.of(values[:5]), offers_of(model, values[5:], BANDS, 10)
    workers = (
        Sample(table(options, "hours_offers.workers")).workers().take(np.arange(1500).repeat(20))
    )

    def mean_hours(offers, wages=1.0, tax=np.zeros_like):
        class Taxed(Tastes):
            def utilities(self, incomes, *others):
                return super().utilities(incomes - tax(incomes), *others)

        own = replace(workers, wages=wages * workers.wages)
        return draw_hours(np.random.default_rng(0), Taxed(**vars(tastes)), offers, own).mean()

    elasticity, low, high = numbers(options, "hours_offers.elasticity")
    assert elasticity == pytest.approx(
        np.log(mean_hours(None, 1.1) / mean_hours(None, 1 / 1.1)) / np.log(1.21), rel=0.03
    )
    assert low < mean_elasticity(Tastes.of(TASTES), workers, 75) < high < low + 0.3
    change, low, high = numbers(options, "tax.hours_change")
    simulated = mean_hours(
        offers, tax=lambda incomes: 0.3 * (incomes - 100).clip(min=0)
    ) - mean_hours(offers)
    assert (
        change == pytest.approx(simulated, rel=0.05)
        and low + 0.05 < change < high - 0.05
        and high < 0
    )
    fit = Likelihood(model, workers.take(slice(None, None, 20)), BANDS, 10)
    point, tax = fit.point_of(values), bracket_tax(brackets)
    # With so many workers the interval is about the delta method's, here from the outer product.
    hessian, slopes = with_outer_product(fit, point)[2], tax_response(fit, tax)(point)[1]
    error = np.sqrt(slopes @ newton_step(slopes, hessian, point != 0)[0])
    assert high - low == pytest.approx(2 * 1.96 * error, rel=0.15)
    options = options.setting({"tax.brackets": [[0, 0], [10**6, 0.5]]})
    result = api.simulate("tax", options)
    assert result.headline.endswith("nothing changes") and not shown_sections(result)
    assert withheld(options, "tax.hours_change") == ["changes_something"]


@pytest.mark.parametrize("rule", ["impute", "drop"])
def test_mostly_missing_wages_give_no_elasticity(tmp_path, rule):
    rows = survey().with_columns(pl.when(pl.int_range(pl.len()) % 2 == 0).then("wage"))
    settings = {"hours_offers.starts": 1, "hours_offers.missing_wages": rule}
    options = estimate_on("hours-offers", rows, tmp_path, settings)
    assert withheld(options, "hours_offers.elasticity")[0] == "wages_observed"


def test_shuffled_wages_and_many_out_of_work_each_give_no_elasticity(tmp_path):
    hours = pl.col("hours") * (pl.int_range(pl.len()) % 3 > 0)
    rows = survey().with_columns(pl.col("wage").shuffle(0), hours)
    options = estimate_on("hours-offers", rows, tmp_path, {"hours_offers.starts": 1})
    assert {"wages_matter", "most_work"} <= {*withheld(options, "hours_offers.elasticity")}


def test_a_part_time_penalty_is_measured_and_gives_no_elasticity(tmp_path):
    workers = draw_workers(4000, 0)
    cut = replace(workers, wages=workers.wages * np.where(workers.hours < 35, 0.75, 1))
    assert part_time_step(cut)[0] - part_time_step(workers)[0] == pytest.approx(np.log(0.75))
    assert sure_step(workers) < 0.1 < sure_step(cut)
    steps, errors = np.array([part_time_step(draw_workers(300, seed)) for seed in range(100)]).T
    assert errors.mean() == pytest.approx(steps.std(), rel=0.2)
    rows = survey(555).with_columns(pl.col("wage") * (1 - 0.4 * (pl.col("hours") < 35)))
    options = estimate_on("hours-offers", rows, tmp_path, {"hours_offers.starts": 1})
    assert "one_wage" in withheld(options, "hours_offers.elasticity")
