"""What counts as an experiment, and what `income` may rest on when there is one."""

import numpy as np
import polars as pl
import pytest

from laborflex import api
from laborflex.models.work_cost.correction import corrected, pay_is_held
from laborflex.models.work_cost.data import Sample
from laborflex.models.work_cost.experiment import subsidy_changes
from laborflex.models.work_cost.fit import fit
from laborflex.models.work_cost.synthetic import TYPICAL, draw_days
from support.findings import finding, withheld
from support.helpers import estimate_on, table

# The paper's Table 1: afternoon and night, for Monday to Thursday, Friday and Saturday, and Sunday.
TABLE_1 = np.repeat(
    [[6, 2, 4, 2, 4, 6, 4, 6, 2, 4, 5, 5], [0, 5, 3, 3, 0, 5, 5, 3, 0, 0, 0, 5]],
    [4, 2, 1] * 4,
    axis=1,
)


def from_monday(rows):
    monday = rows.filter(pl.col("date").dt.weekday() == 1)["date"].min()
    return (rows["date"] - monday).dt.total_days()


def scheduled(rows, afternoon, night=()):
    """With these subsidies from the first Monday on, and no others."""
    day = from_monday(rows).to_numpy()
    paid = [np.r_[amounts, np.zeros(day.max() + 1)][day] for amounts in (afternoon, night)]
    return rows.with_columns(subsidy_morning=0.0, subsidy_afternoon=paid[0], subsidy_night=paid[1])


@pytest.mark.parametrize(
    ("amounts", "changes"),
    [
        ([[]], 0),
        ([[0] * 9 + [3] * 14], 4),
        ([[0, 0, 0, 0, 3, 3, 3] * 6], 1),
        # Four on weekdays, where the sample starts with it, and nine at weekends.
        (TABLE_1, 13),
    ],
    ids=["none", "one fortnight", "every weekend", "the paper's"],
)
def test_changes_of_subsidy_are_counted_within_a_day_type(amounts, changes):
    assert subsidy_changes(scheduled(draw_days(TYPICAL, 2, 6, 0)[0], *amounts).lazy()) == changes


def test_pay_is_held_in_the_papers_experiment_but_not_in_a_daily_one():
    rows = draw_days(TYPICAL, 2, 8, 0)[0]
    held = [pay_is_held(Sample.of(one).days([])) for one in (rows, scheduled(rows, *TABLE_1))]
    assert held == [False, True]


def test_good_weeks_do_not_pass_for_a_response_to_weekly_bonuses():
    """Drivers ignore pay, and two of the four weeks with a bonus happen to be busy ones."""
    rows = draw_days((0, *TYPICAL[1:]), 20, 8, 0)[0]
    week = from_monday(rows) // 7
    busy = (pl.col("hours_afternoon") + 2 * pl.lit(week).is_in([0, 2])).clip(0, 6)
    sample = Sample.of(scheduled(rows.with_columns(busy), ([3] * 7 + [0] * 7) * 4))
    days = sample.days([])
    found = corrected(fit(days, 16, 0, np.array([TYPICAL])), days, sample.dates, 16, 0)
    assert abs(found.shared[0]) < 1.96 * found.std_errors[0]


@pytest.mark.parametrize("true_income", [0, TYPICAL[0]])
def test_demand_that_moves_with_hours_adds_nothing_to_an_experiment(tmp_path, true_income):
    rows = draw_days((true_income, *TYPICAL[1:]), 8, 6, 0, weather=0.3)[0]
    hours = pl.sum_horizontal("^hours_.*$").mean().over("date")
    factor = hours / hours.mean().over(pl.col("date").dt.weekday() >= 5)
    moving = rows.with_columns(pl.col("earnings_per_order", "^orders_per_hour_.*$") * factor)
    quick = {
        "work_cost.draws": 8,
        "subsidy.draws": 8,
        "subsidy.levels": 2,
        "subsidy.holdout": False,
    }
    both = [
        estimate_on("work-cost", own, tmp_path / name, quick)
        for name, own in (("flat", rows), ("moving", moving))
    ]
    flat, ours = (table(one, "work_cost.estimates")["estimate"][0] for one in both)
    assert ours == pytest.approx(flat, abs=1e-5)
    if true_income:
        flat, ours = (api.simulate("subsidy", one).facts["plans"][1]["rise"] for one in both)
        assert ours == pytest.approx(flat, rel=1e-3)
    else:
        assert "experiment" not in withheld(both[1], "work_cost.income")


def test_the_remedy_for_the_papers_method_keeps_the_table(tmp_path):
    settings = {"work_cost.draws": 8, "work_cost.method": "paper"}
    options = estimate_on("work-cost", draw_days(TYPICAL, 16, 8, 0)[0], tmp_path, settings)
    remedy = finding(options, "work_cost.income")["remedy"]
    assert "estimate work-cost --data FILE --set" in remedy
