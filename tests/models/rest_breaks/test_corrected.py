"""The corrected estimates, from raw logs with a known truth. `make accuracy` has many more."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from laborflex import api
from laborflex.models.rest_breaks.correction import trials
from laborflex.models.rest_breaks.outcomes import STARTS_SHAPE, outcome
from laborflex.models.rest_breaks.panels import draw_driver, parameters_of, persistent_market
from laborflex.models.rest_breaks.states import EARLIEST_SLOT, TERMS, Market
from support.findings import finding, numbers, withheld
from support.helpers import copy_of, fit_table, table, through_rest_breaks
from support.street_city import draw_planned_trips, through_panel

MARKET = persistent_market()


def pooled(options, name, term="earnings"):
    return table(options, f"rest_breaks.{name}").filter(level="pooled", term=term)


def test_the_correction_finds_the_truth_where_the_papers_estimator_does_not(small_city):
    folder, _, options = small_city
    rows = api.truth(folder, options).facts["findings"]
    rows = {row["finding"]: row for row in rows if not row["finding"].startswith("breaks.")}
    assert len(rows) == 5 and {row["verdict"] for row in rows.values()} == {"supported"}
    for row in rows.values():
        assert row["low"] < row["truth"] < row["high"], row
        assert row["high"] - row["low"] < 1.5 * abs(row["truth"]), row
    cost = rows["rest_breaks.break_cost"]
    assert pooled(options, "estimates", "break_cost")["estimate"].max() < cost["low"]


def ignoring_pay(folder, weeks):
    city = {"drivers": 90, "weeks": weeks, "earnings": 0, "search_minutes": 7}
    made = api.synth(folder, api.Options(settings={f"synth.{k}": v for k, v in city.items()}))
    options = api.Options(folder / "workspace", settings={"ingest.buckets": 2})
    through_rest_breaks(made.facts["files"], options)
    return options


def paper_and_placebo(options):
    """The two coefficients, and the standard error of the first."""
    fits, placebo = pooled(options, "estimates"), table(options, "rest_breaks.placebo")
    return (
        fits["estimate"].mean(),
        placebo["earnings"].mean(),
        np.linalg.norm(fits["std_error"]) / 2,
    )


@pytest.fixture(scope="module")
def indifferent(tmp_path_factory):
    """A month of drivers who ignore pay, with no setting changed."""
    return ignoring_pay(tmp_path_factory.mktemp("indifferent"), weeks=4)


@pytest.mark.long
def test_the_placebo_meets_the_papers_estimate_where_pay_is_ignored(tmp_path):
    """In a month, the placebo's own error is too large for this comparison."""
    paper, placebo, error = paper_and_placebo(ignoring_pay(tmp_path, weeks=16))
    assert abs(paper - placebo) < 3 * error


def test_drivers_who_ignore_pay_get_no_dollars_and_the_placebo_shows_the_papers_bias(indifferent):
    _, low, high = numbers(indifferent, "rest_breaks.earnings")
    paper, placebo, error = paper_and_placebo(indifferent)
    assert low < 0 < high and min(paper, placebo) > 3 * error
    assert "clear_sign" in withheld(indifferent, "fixed_schedule.loss_dollars")
    assert table(indifferent, "fixed_schedule.drivers")["loss_dollars"].count() == 0
    assert table(indifferent, "rest_breaks.dollars")["dollars"].count() == 0


def test_in_a_month_every_driver_has_a_finite_fit_and_a_loss(indifferent):
    losses = table(indifferent, "fixed_schedule.drivers")
    assert losses.height == 90 and losses["loss_utility"].is_between(3, 20).all()
    assert losses["loss_std_error"].is_finite().all()


def test_the_papers_method_is_a_setting_and_is_withheld_here(indifferent, tmp_path):
    options = copy_of(indifferent, tmp_path).setting({"rest_breaks.method": "paper"})
    result = api.estimate("rest-breaks", options)
    assert "rest_breaks.corrected" not in result.tables
    name = "rest_breaks.estimates"
    assert table(options, name).equals(table(indifferent, name))
    assert result.findings[0].verdict == "unsupported"
    assert ("pay_apart_from_searches", "failed") in [
        (one.check, one.outcome) for one in result.findings[0].checks
    ]


def test_a_stopped_correction_resumes(tmp_path, monkeypatch):
    made = api.synth(tmp_path, api.Options(settings={"synth.drivers": 10, "synth.weeks": 3}))
    settings, run = {"ingest.buckets": 1, "rest_breaks.rounds": 2}, trials.Rehearsal.run
    options = api.Options(tmp_path / "workspace", settings=settings, workers=1)
    api.ingest(made.facts["files"], options), api.breaks(options), api.panel(options)
    stopped = replace(copy_of(options, tmp_path / "copy"), workers=1)

    def trials_run(options, stop_after=None):
        done = []

        def counting(rehearsal, trial):
            if len(done) == stop_after:
                raise KeyboardInterrupt
            done.append(trial)
            return run(rehearsal, trial)

        monkeypatch.setattr(trials.Rehearsal, "run", counting)
        api.estimate("rest-breaks", options)
        return len(done)

    total = trials_run(options)
    with pytest.raises(KeyboardInterrupt):
        trials_run(stopped, stop_after=9)
    assert trials_run(stopped) == total - 9
    assert table(stopped, "rest_breaks.corrected").equals(table(options, "rest_breaks.corrected"))


def test_corrected_findings_follow_from_the_published_means_and_their_covariance(small_city):
    options = small_city[2]
    covariance = table(options, "rest_breaks.mean_covariance")["covariance"].to_numpy()
    covariance, rows = covariance.reshape(26, 26), table(options, "rest_breaks.corrected")
    means = rows.filter(level="pooled")["estimate"].to_numpy()
    for term in ("earnings", "break_cost"):
        weights = np.tile(np.array(TERMS) == term, 2) / 2
        # Which drivers work by day is chance too.
        mix = np.var(means[weights > 0]) / 59
        error = np.sqrt(weights @ covariance @ weights + mix)
        expected = weights @ means, *stats.t.interval(0.95, 59, weights @ means, error)
        assert numbers(options, f"rest_breaks.{term}") == pytest.approx(expected)

    # The loss again, over draws of each driver's parameters, and then of the means.
    moves = table(options, "rest_breaks.corrected_transitions")
    market = Market.of(moves["probability"].to_numpy())
    bins = moves["moves"].to_numpy().reshape(8, 8).sum(axis=1) / moves["moves"].sum()
    thetas = rows.filter(level="driver")["estimate"].to_numpy().reshape(60, 13)
    firsts = table(options, "rest_breaks.starts").partition_by("driver_id")

    def loss_and_change(driver, errors):
        starts, theta = np.zeros(STARTS_SHAPE), thetas[driver] + errors.reshape(2, 13)[driver % 2]
        for slot, shifts in firsts[driver].select("first_slot", "shifts").rows():
            starts[slot - EARLIEST_SLOT] += bins * shifts / firsts[driver]["shifts"].sum()
        free, ruled = outcome(theta, market, starts), outcome(theta, market, starts, 10)
        return free.value - ruled.value, ruled.behaviour[1] - free.behaviour[1]

    rng, own = np.random.default_rng(0), np.zeros((60, 13, 13))
    pairs = table(options, "rest_breaks.corrected_covariance")["covariance"].to_numpy()
    own[:, *np.triu_indices(13)] = own[:, *np.triu_indices(13)[::-1]] = pairs.reshape(60, -1)
    loss, change = np.mean(
        [
            loss_and_change(at, side * np.tile(draw, 2))
            for at in range(60)
            for draw in rng.multivariate_normal(np.zeros(13), own[at], 3)
            for side in (1, -1)
        ],
        axis=0,
    )
    dollars = numbers(options, "mandatory_break.loss_dollars", "5 hours")
    hours = numbers(options, "mandatory_break.hours_change", "5 hours")
    assert (dollars[0], hours[0]) == pytest.approx((loss / thetas[:, 0].mean(), change), rel=0.03)
    draws = rng.multivariate_normal(np.zeros(26), covariance, 80)
    scatter = np.std(
        [np.mean([loss_and_change(at, one)[1] for at in range(0, 60, 7)]) for one in draws]
    )
    assert (hours[2] - hours[1]) / 4 == pytest.approx(scatter, rel=0.3)


def test_table_2_divides_by_earnings_and_tests_day_against_night(small_city, tmp_path):
    options = small_city[2]
    earnings, cost = (pooled(options, "corrected", term) for term in ("earnings", "break_cost"))
    found = table(options, "rest_breaks.dollars").filter(term="break_cost")
    assert found["dollars"].to_list() == pytest.approx(cost["estimate"] / earnings["estimate"])
    entries = table(options, "rest_breaks.mean_covariance").filter(
        term="break_cost", other_term="break_cost"
    )
    error = np.sqrt(entries["covariance"].to_numpy() @ [1, -1, -1, 1])
    p_value = 2 * stats.t.sf(abs(cost["estimate"].diff()[1]) / error, 59)
    assert found["equal_p_value"][0] == pytest.approx(p_value)
    api.export("rest_breaks.dollars", tmp_path / "2.tex", options)
    cell = "{estimate:.4f} ({std_error:.4f}) {{[}}{dollars:.2f}{{]}}".format(
        **found.row(0, named=True)
    )
    assert cell in (tmp_path / "2.tex").read_text(encoding="utf-8")
    api.export("rest_breaks.corrected_spread", tmp_path / "3.tex", options)
    cell = f"{cost['estimate'][1]:.4f} {{[}}{cost['estimate'][1] / earnings['estimate'].mean():.2f}"
    assert cell in (tmp_path / "3.tex").read_text(encoding="utf-8")
    assert (
        "Use rest_breaks.corrected"
        in api.export("rest_breaks.estimates", tmp_path / "a.csv", options).warnings[0]
    )


def test_short_histories_of_true_choices_give_the_mean_and_the_spread(tmp_path):
    drivers = [draw_driver(0, 2 * number, 10, MARKET, spread=2) for number in range(120)]
    rows = pl.concat(driver.half_hours() for driver in drivers)
    options = fit_table(rows, tmp_path, {"rest_breaks.method": "corrected"})
    spread = table(options, "rest_breaks.corrected_spread")
    for term in ("earnings", "break_cost"):
        truth = parameters_of(drivers).filter(term=term)["truth"]
        _, low, high = numbers(options, f"rest_breaks.{term}")
        row = spread.row(by_predicate=pl.col("term") == term, named=True)
        assert low < truth.mean() < high and 0 < row["sd_low"] < truth.std() < row["sd_high"]


def test_too_few_drivers_keep_the_papers_method_and_say_so(tmp_path):
    rows = pl.concat(draw_driver(0, number, 30, MARKET).half_hours() for number in range(4))
    options = fit_table(rows, tmp_path, {"rest_breaks.method": "corrected"})
    result = api.estimate("rest-breaks", options, data=next(tmp_path.glob("*.parquet")))
    assert result.facts["method"] == "paper" and "not corrected" in result.warnings[-1]
    assert finding(options, "rest_breaks.earnings")["verdict"] == "unsupported"


@pytest.mark.long
def test_drivers_who_never_rest_get_a_verdict(tmp_path):
    options = through_panel(draw_planned_trips(100, 40, 3), tmp_path)
    api.estimate("rest-breaks", options)
    assert "reenacted_shifts" in withheld(options, "rest_breaks.break_cost")


def test_breaks_from_a_release_with_no_model_of_searches_are_asked_for_again(
    indifferent, tmp_path, monkeypatch
):
    monkeypatch.setattr("laborflex.breaks.stage.lengths_table", lambda counts: None)
    monkeypatch.setattr("laborflex.breaks.stage.search_facts", lambda lengths, gaps: {})
    options = copy_of(indifferent, tmp_path).setting({"rest_breaks.rounds": 2})
    api.breaks(replace(options, force=True)), api.panel(options)
    earnings = api.estimate("rest-breaks", options).findings[0]
    assert earnings.verdict == "unsupported"
    assert ("current_tables", "failed") in [(one.check, one.outcome) for one in earnings.checks]


def test_a_fare_rise_within_the_log_withholds_the_response_to_pay(indifferent, tmp_path):
    trips = table(indifferent, "trips").drop("flag", "flags")
    is_later = pl.col("pickup_at") > pl.median("pickup_at")
    trips = trips.with_columns(pl.col("fare") * pl.when(is_later).then(1.17).otherwise(1))
    settings = {"city.timezone": "America/New_York", "rest_breaks.method": "paper"}
    options = through_panel(trips, tmp_path, settings)
    api.estimate("rest-breaks", options)
    assert "steady_pay" in withheld(options, "rest_breaks.earnings")

    rows = table(options, "market_minutes").drop_nulls().to_pandas()
    excess, week = rows.next_30_dollars - rows.usual_30_dollars, rows.minute_at.dt.strftime("%W")
    means = excess.mul(rows.drivers).groupby(week).sum() / rows.drivers.groupby(week).sum()
    between, total = (np.cov(one, aweights=rows.drivers) for one in (week.map(means), excess))
    found = api.table("checks", options).filter(finding="rest_breaks.earnings", check="steady_pay")
    assert found["statistic"].item() == pytest.approx(between / total, abs=1e-3)
