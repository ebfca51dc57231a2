"""The synthetic city's pings give back its trips, breaks and shifts."""

import polars as pl
import pytest

from laborflex import api
from laborflex.results import SYNTHETIC
from laborflex.synth.truth import true_table
from support.helpers import table


def city(folder, **synth):
    settings = {"drivers": 12, "weeks": 2, "pings": "vehicle", **synth}
    made = api.synth(folder, api.Options(settings={f"synth.{k}": v for k, v in settings.items()}))
    options = api.Options(folder / "workspace", folder / "config.toml", {"ingest.buckets": 2})
    ingested = api.ingest(made.facts["files"], options)
    api.breaks(options)
    rides = true_table(folder, "rides")
    shifts = rides.group_by("vehicle_id", "driver_id", "shift").agg(
        pl.min("pickup_at"), pl.max("dropoff_at")
    )
    rests = true_table(folder, "rests").filter(
        pl.col("end_at") - pl.col("start_at") >= pl.duration(minutes=20)
    )
    pairs = {
        "trips": (
            rides["vehicle_id", "pickup_at", "dropoff_at"],
            table(options, "trips")["driver_id", "pickup_at", "dropoff_at"],
        ),
        "breaks": (
            rests,
            table(options, "shift_stops").filter("is_break")["driver_id", "start_at", "end_at"],
        ),
        "shifts": (
            shifts["vehicle_id", "pickup_at", "dropoff_at"],
            table(options, "shifts")["driver_id", "start_at", "end_at"],
        ),
    }
    return ingested, options, pairs


def recall_and_precision(true, found, seconds):
    """Of spans, by whether both ends of one lie this near to those of the other."""
    true, found = (
        pl.DataFrame(rows.rows(), ["cab", "start", "end"], orient="row") for rows in (true, found)
    )
    near = [
        (pl.col(end) - pl.col(f"{end}_right")).abs() <= pl.duration(seconds=seconds)
        for end in ("start", "end")
    ]
    hits = true.join(found, on="cab").filter(near).unique(["cab", "start"]).height
    return hits / true.height, hits / found.height


def test_clean_pings_give_back_the_truth(tmp_path):
    ingested, options, pairs = city(tmp_path, flicker_share=0, silence_share=0, dirty_share=0)
    assert SYNTHETIC in ingested.caveats and table(options, "depots")["vehicles"].to_list() == [6]
    assert recall_and_precision(*pairs["shifts"], 0) == (1, 1)
    # A fare within seconds of the last can pass for a flicker.
    assert min(recall_and_precision(*pairs["trips"], 0)) > 0.99
    assert min(recall_and_precision(*pairs["breaks"], 120)) > 0.97
    miles = table(options, "trips")["miles"].sum()
    assert miles == pytest.approx(true_table(tmp_path, "rides")["miles"].sum(), rel=0.03)


def test_flickers_jumps_and_silences_cost_little_once_they_are_cleaned(tmp_path):
    ingested, options, pairs = city(tmp_path, flicker_share=0.01)
    faults = [ingested.facts[name] for name in ("occupied_flickers", "vacant_flickers", "jumps")]
    assert min(faults) > 50 and "silence" in table(options, "trips")["flag"]
    shares = {name: min(recall_and_precision(*pair, 120)) for name, pair in pairs.items()}
    assert shares["trips"] > 0.9 and shares["breaks"] > 0.9 and shares["shifts"] > 0.9
    api.ingest(tmp_path / "pings.parquet", options.setting({"pings.flicker_seconds": 0}))
    raw = table(options, "trips")["driver_id", "pickup_at", "dropoff_at"]
    assert min(recall_and_precision(pairs["trips"][0], raw, 120)) < 0.8
