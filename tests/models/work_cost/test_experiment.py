"""What counts as an experiment, and what `income` may rest on when there is one."""

import numpy as np
import polars as pl
import pytest

from laborflex.models.work_cost.experiment import subsidy_changes
from laborflex.models.work_cost.synthetic import TYPICAL, draw_days

# The paper's Table 1: afternoon and night, for Monday to Thursday, Friday and Saturday, and Sunday.
TABLE_1 = np.repeat(
    [[6, 2, 4, 2, 4, 6, 4, 6, 2, 4, 5, 5], [0, 5, 3, 3, 0, 5, 5, 3, 0, 0, 0, 5]],
    [4, 2, 1] * 4,
    axis=1,
)


def scheduled(rows, afternoon, night=()):
    """With these subsidies from the first date on, and no others."""
    day = (rows["date"] - rows["date"].min()).dt.total_days().to_numpy()
    paid = [np.r_[amounts, np.zeros(day.max() + 1)][day] for amounts in (afternoon, night)]
    return rows.with_columns(subsidy_morning=0.0, subsidy_afternoon=paid[0], subsidy_night=paid[1])


@pytest.mark.parametrize(
    ("amounts", "changes"),
    [
        ([[]], 0),
        ([[0] * 9 + [3] * 14], 4),
        ([[0, 0, 0, 0, 3, 3, 3] * 6], 0),
        # Four on weekdays and eight at weekends, counting the return to none.
        (TABLE_1, 12),
    ],
    ids=["none", "one fortnight", "every weekend", "the paper's"],
)
def test_changes_of_subsidy_are_counted_within_a_day_type(amounts, changes):
    assert subsidy_changes(scheduled(draw_days(TYPICAL, 2, 6, 0)[0], *amounts).lazy()) == changes
