"""The correction reads re-enacted stops as `breaks` and `panel` read real pings."""

import numpy as np
import polars as pl

from laborflex import api
from laborflex.models.rest_breaks.correction.driving import Reading
from laborflex.models.rest_breaks.correction.records import Trips
from laborflex.models.rest_breaks.correction.stops import read_stops
from laborflex.models.rest_breaks.generate import MAX_PERIODS, NO_ACTION
from laborflex.models.rest_breaks.states import ACTIONS, BREAK
from laborflex.synth.truth import true_table
from support.helpers import table


def by_period(rows):
    actions, period = np.full((rows["period"].eq(0).sum(), MAX_PERIODS), NO_ACTION), rows["period"]
    actions[period.eq(0).cum_sum() - 1, period] = (
        rows["action"].cast(pl.Enum(ACTIONS)).to_physical()
    )
    return actions


def test_stops_are_read_as_the_stages_read_them(tmp_path):
    synth = {"drivers": 6, "weeks": 2, "pings": "driver", "ping_seconds": 20, "dirty_share": 0}
    synth |= {"flicker_share": 0, "silence_share": 0}
    made = api.synth(tmp_path, api.Options(settings={f"synth.{k}": v for k, v in synth.items()}))
    options = api.Options(tmp_path / "workspace", tmp_path / "config.toml", {"ingest.buckets": 1})
    api.ingest(made.facts["files"], options), api.breaks(options), api.panel(options)
    rides = true_table(tmp_path, "rides").with_columns(
        pl.col("^.*_at$").dt.epoch("s") / 60, number=pl.struct("driver_id", "shift").rle_id()
    )
    firsts = rides.filter(pl.col("number").is_first_distinct())
    worked = firsts.select("driver_id", shift_id=pl.col("shift") + 1)
    true = true_table(tmp_path, "decisions").join(worked, worked.columns, maintain_order="left")
    columns = (rides[name].to_numpy() for name in ("number", "pickup_at", "dropoff_at"))
    trips, starts = Trips(*columns, *[None] * 4), firsts["shift_at"].to_numpy()
    read = read_stops(starts, by_period(true), trips, Reading(15, 10), 20)
    seen = by_period(table(options, "half_hours"))
    rests = (read == BREAK) | (seen == BREAK)
    assert rests.sum() > 100 and (read == seen)[rests].mean() > 0.97
    assert (read == seen)[~rests].all()
