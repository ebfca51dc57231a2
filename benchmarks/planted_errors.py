"""Plant one error at a time in a copy of the package, and see that a test fails on it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import show
from support import ROOT
from support.installs import edit

# Tests, by a word or two of their names.
DATA = "breaks", "means_and_their_intervals"
REST = "models/rest_breaks", "findings_are_means"
WAGES = "models/reservation_wage", "findings_and_quantiles"
COSTS = "models/work_cost", "the_stage_reports_offers"
SAVING = "models/work_cost", "the_saving_is_against"
BIAS = "models/work_cost", "the_correction_is_the_plain"
HOURS = "models/work_cost", "the_elasticity_is_that"
DRAWN = "models/work_cost", "the_interval_of_the_cost"
PROFILE = "models/hours_offers", "held_at_either_limit"
WAIT = "models/market", "findings_are_the_mean_wait"
MARKETS = "models/market", "each_scenario_by_hand"
RANGES = "models/market", "intervals_are_percentiles"
DAYS = "models/market", "a_days_shift"
FIRST_HOUR = "models/market", "the_papers_first_hour"
OFFERS = "models/hours_offers", "findings_match_simulated"
STOPS = "models/elasticity", "a_target_for_income"
SLOPE = "models/elasticity", "findings_are_the_ratio"
PAY = "models/pay", "a_day_by_every_clock"
TWIN = "models/pay", "findings_are_ratios"
FLOOR = "models/pay", "a_floor_by_trip"
LIMIT = "models/pay", "the_edge_of_a_rolling"
CAP = "models/rest_breaks", "findings_are_the_twins_means"
CORRECTED = "models/rest_breaks", "the_correction_finds_the_truth"
DATES = "models/rest_breaks", "what_a_dates_shifts_share"
FALSE = "breaks", "the_false_share_and_each"

# The error, its file, the text and what replaces it, and the test that must fail.
ERRORS = [
    (
        "any six digits taken for a date",
        "ingest/pings/file_ids.py",
        "if any(-12 <= (middle",
        "if any(-99 <= (middle",
        ("ingest", "looks_like_a_date"),
    ),
    (
        "a clock change's lost pings ignored",
        "store/schemas.py",
        'if reason != "ping_in_clock_change"',
        "if reason",
        ("ingest", "autumn_clock_change_makes_no_break"),
    ),
    (
        "flickers as a share of the trips left",
        "verdicts/common.py",
        '(facts["trips"] + facts["occupied_flickers"])',
        'facts["trips"]',
        ("ingest", "support_no_finding"),
    ),
    (
        "days that start only at midnight",
        "city/outages.py",
        "for start in range(24)",
        "for start in range(1)",
        ("breaks", "noon_to_noon"),
    ),
    (
        "a ride's miles doubled",
        "ingest/pings/spells.py",
        "/ 10 / METERS_PER_MILE",
        "/ 5 / METERS_PER_MILE",
        ("ingest", "the_plain_loops_trips"),
    ),
    (
        "a rule's precision without its shorter stops",
        "breaks/accuracy.py",
        'hits + own["short_stop"] + own["no_stop"]',
        'hits + own["no_stop"]',
        ("breaks", "scored_against_the_stops"),
    ),
    (
        "waits for a fare not counted",
        "breaks/stops.py",
        '| pl.col("ends_in_fare")',
        '& pl.col("ends_in_fare")',
        ("breaks", "scored_against_the_stops"),
    ),
    (
        "a shift's length left out of its weight",
        "breaks/handovers.py",
        "/ _SPREAD) ** 2 / 2",
        "/ _SPREAD) ** 2 / 20",
        ("breaks", "every_way_to_cut"),
    ),
    (
        "a driver counted twice in a shared ride",
        "panel/earnings.py",
        "drivers[count] = 0.0, -1",
        "drivers[count] = 0.0, 0",
        ("breaks", "shared_minutes_count_once"),
    ),
    (
        "breaks counted twice",
        "breaks/findings.py",
        'breaks=pl.sum("is_break")',
        'breaks=2 * pl.sum("is_break")',
        DATA,
    ),
    (
        "the mandatory break's effects flipped",
        "models/rest_breaks/scenarios.py",
        "ruled.behaviour - free.behaviour",
        "free.behaviour - ruled.behaviour",
        REST,
    ),
    (
        "losses flipped",
        "models/rest_breaks/scenarios.py",
        "free.value - ruled.value",
        "ruled.value - free.value",
        REST,
    ),
    (
        "the surplus doubled",
        "models/reservation_wage/scenarios.py",
        "[*worker.outcome(name, wages),",
        "[*np.multiply(worker.outcome(name, wages), [1, 2]),",
        WAGES,
    ),
    (
        "the elasticity of supply times ten",
        "models/reservation_wage/scenarios.py",
        "*worker.elasticity(wages),",
        "*np.multiply(worker.elasticity(wages), [1, 10]),",
        WAGES,
    ),
    (
        "its aggregate times ten",
        "models/reservation_wage/scenarios.py",
        "np.average(elasticity,",
        "10 * np.average(elasticity,",
        WAGES,
    ),
    (
        "the quantiles reversed",
        "models/reservation_wage/scenarios.py",
        "np.quantile(values, share,",
        "np.quantile(values, 1 - share,",
        WAGES,
    ),
    (
        "hour effects left out of the surplus",
        "models/reservation_wage/surplus.py",
        "mean_reservation(values) + common",
        "mean_reservation(values)",
        WAGES,
    ),
    (
        "the error in the dollar scale halved",
        "models/reservation_wage/findings.py",
        'quantile * row["std_error"]',
        'quantile / 2 * row["std_error"]',
        WAGES,
    ),
    (
        "the share that is kept taken for the share that is lost",
        "models/reservation_wage/findings.py",
        "ratio(base - no_hourly, base)",
        "ratio(no_hourly, base)",
        WAGES,
    ),
    (
        "income's standard error halved",
        "models/work_cost/findings.py",
        "normal_interval(value, error)",
        "normal_interval(value, error / 2)",
        COSTS,
    ),
    (
        "a budget credited with what demand brings",
        "models/work_cost/saving.py",
        'base=self.chosen["none"][:-1]',
        "base=self.goal.base",
        ("models/work_cost", "a_budget_gets_no_credit"),
    ),
    (
        "a table's demand left in its pay",
        "models/work_cost/estimate.py",
        "everyone = everyone.at_usual_demand()",
        "pass",
        ("models/work_cost", "demand_that_moves_with_hours"),
    ),
    (
        "weekly bonuses clustered by date",
        "models/work_cost/correction.py",
        "_HELD_SHARE = 1 / 3",
        "_HELD_SHARE = 3",
        ("models/work_cost", "good_weeks_do_not_pass"),
    ),
    (
        "a rare tax's guides stand for everyone",
        "models/hours_offers/responses.py",
        " * len(order) / len(workers.hours)",
        "",
        ("models/hours_offers", "a_tax_that_few_can_reach"),
    ),
    (
        "the rival buys twice the rise",
        "models/work_cost/saving.py",
        "mix_cost(self.targeted_rise())",
        "mix_cost(2 * self.targeted_rise())",
        SAVING,
    ),
    (
        "the bias of the shared terms added, not removed",
        "models/work_cost/correction.py",
        "- inverse @ bias",
        "+ inverse @ bias",
        BIAS,
    ),
    (
        "the elasticity of hours to pay doubled",
        "models/work_cost/implied.py",
        "(2 * np.log(_PAY_STEP))",
        "np.log(_PAY_STEP)",
        HOURS,
    ),
    (
        "a subsidy's limits taken too far in",
        "models/work_cost/intervals.py",
        "[-2:].mean()",
        "[-8:].mean()",
        DRAWN,
    ),
    (
        "the profile's limits at twice the drop",
        "models/hours_offers/profiling.py",
        "chi2.ppf(0.95, 1) / 2",
        "chi2.ppf(0.95, 1)",
        PROFILE,
    ),
    (
        "waits not weighted by passengers",
        "models/market/findings.py",
        'passengers * pl.col("wait_minutes")',
        'passengers.mean() * pl.col("wait_minutes")',
        WAIT,
    ),
    (
        "rain left out of demand",
        "models/market/demand.py",
        '["group", "date", "rain"]',
        '["group", "date"]',
        ("models/market", "rain_that_slows_traffic"),
    ),
    (
        "the smaller map keeps a slow cruising speed",
        "models/market/maps.py",
        "max(streets.cruise_speed, _FAST)",
        "min(streets.cruise_speed, _FAST)",
        ("models/market", "the_range_across_maps"),
    ),
    (
        "a noisy table's range no wider than its interval",
        "models/market/checks.py",
        "_UNDERSTATED * (limits - value)",
        "(limits - value)",
        ("models/market", "a_noisy_table"),
    ),
    (
        "a split market's halves keep all of the demand",
        "models/market/counterfactuals.py",
        "size=change.size / parts",
        "size=change.size",
        MARKETS,
    ),
    (
        "equilibria's intervals at 90%",
        "models/market/comparison.py",
        "_TAIL = 0.025",
        "_TAIL = 0.05",
        RANGES,
    ),
    (
        "a day's shift in payoffs with the wrong sign",
        "models/market/likelihood.py",
        "CONSTANT] -= shift",
        "CONSTANT] += shift",
        DAYS,
    ),
    (
        "the drive to a pickup left out of the wait",
        "models/market/simulator.py",
        "stood + blocks",
        "stood",
        FIRST_HOUR,
    ),
    (
        "minutes saved counted against surplus",
        "models/market/outcomes.py",
        "(base.wait_minutes - waits)",
        "(waits - base.wait_minutes)",
        MARKETS,
    ),
    (
        "the elasticity of desired hours doubled",
        "models/hours_offers/outcomes.py",
        "(2 * np.log(_WAGE_STEP))",
        "np.log(_WAGE_STEP)",
        OFFERS,
    ),
    (
        "desired hours taken for those worked",
        "models/hours_offers/findings.py",
        '(row["actual_change"], low',
        '(row["desired_change"], low',
        OFFERS,
    ),
    (
        "the wage elasticity times ten",
        "models/elasticity/wages.py",
        "(minutes / 60).log()",
        "10 * (minutes / 60).log()",
        SLOPE,
    ),
    (
        "breaks added to hours",
        "models/elasticity/wages.py",
        'pl.col("minutes") - pl.col("break_minutes")',
        'pl.col("minutes") + pl.col("break_minutes")',
        SLOPE,
    ),
    (
        "utilization over time on shift",
        "models/pay/pay_findings.py",
        'fleet.share("hired_hours", "work_hours")',
        'fleet.share("hired_hours", "shift_hours")',
        PAY,
    ),
    (
        "empty miles cost nothing",
        "models/pay/tables.py",
        '(pl.col("hired_miles") + pl.col(empty_miles))',
        'pl.col("hired_miles")',
        PAY,
    ),
    (
        "a shared ride's minutes counted twice",
        "models/pay/clocks.py",
        "self.bucket.rides.without_overlaps()",
        "self.bucket.rides",
        TWIN,
    ),
    (
        "pay above the floor offsets other settlements",
        "models/pay/settling.py",
        "rounding * trips, lacking, 0)",
        "rounding * trips, lacking, lacking)",
        FLOOR,
    ),
    (
        "the least for a trip ignored",
        "models/pay/settling.py",
        "np.maximum(by_use, rates.per_trip)",
        "by_use",
        FLOOR,
    ),
    (
        "a wage's rate leaves out the lease",
        "models/pay/floors.py",
        ' + total["lease"])',
        ")",
        PAY,
    ),
    (
        "the rolling window a minute short",
        "models/pay/limits.py",
        "_seconds(limit.window_hours)",
        "_seconds(limit.window_hours) - 60",
        LIMIT,
    ),
    (
        "the week's limit ignored",
        "models/pay/limits.py",
        "if limit.week_hours:",
        "if False:",
        LIMIT,
    ),
    (
        "the re-enactment blind to false breaks",
        "models/rest_breaks/correction/enactment.py",
        "actions = read_actions(shifts.start, trips, self.reading)",
        "actions = true.actions",
        CORRECTED,
    ),
    (
        "a shift's own breaks among those of its date",
        "models/rest_breaks/correction/trials.py",
        "[date] - excess)",
        "[date])",
        DATES,
    ),
    (
        "the false share taken over all gaps",
        "breaks/search_model.py",
        "(breaks * (1 - break_chances",
        "(gaps * (1 - break_chances",
        FALSE,
    ),
    (
        "the cap taken in half hours",
        "models/rest_breaks/scenarios.py",
        "cap=round(2 * hours)",
        "cap=round(hours)",
        CAP,
    ),
    (
        "the cap's change in work taken from the shift",
        "models/rest_breaks/findings.py",
        'its work by {{}} hours",\n            _interval(row, "work_hours_change")',
        'its work by {{}} hours",\n            _interval(row, "shift_hours_change")',
        CAP,
    ),
    (
        "time hired left out of the stopping regression",
        "models/elasticity/local_stopping.py",
        '("hours", "hired_hours")',
        '("hours",)',
        STOPS,
    ),
    (
        "the windows' errors taken as the last one's",
        "models/elasticity/local_stopping.py",
        "] += factor *",
        "] = factor *",
        STOPS,
    ),
]


def exit_code(package, *tests):
    environment = os.environ | {"PYTHONPATH": str(package.parent), "PYTHONDONTWRITEBYTECODE": "1"}
    folders, names = zip(*tests, strict=True)
    words = [sys.executable, "-m", "pytest", "-x", "-k", " or ".join(names)]
    words += {f"tests/{folder}" for folder in folders}
    return subprocess.run(
        words, cwd=ROOT, env=environment, capture_output=True, check=False
    ).returncode


def main():
    rows = []
    with TemporaryDirectory() as name:
        # The compiled kernels come along.
        package = shutil.copytree(
            ROOT / "pipeline" / "laborflex",
            Path(name, "laborflex"),
            ignore=shutil.ignore_patterns("*.pyc"),
        )
        shutil.copytree(ROOT / "configs", package / "config" / "shipped")
        if exit_code(package, *dict.fromkeys(error[-1] for error in ERRORS)):
            sys.exit("The tests fail with no error planted.")
        for error, file, old, new, test in ERRORS:
            sound = (package / file).read_bytes()
            edit(package / file, old, new)
            rows.append({"error": error, "caught": exit_code(package, test) == 1})
            (package / file).write_bytes(sound)
    show("Planted errors", rows)
    sys.exit(0 if all(row["caught"] for row in rows) else 1)


if __name__ == "__main__":
    main()
