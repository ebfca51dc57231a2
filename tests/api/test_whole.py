"""All six models on one small log, by the README's commands and on a cluster."""

import contextlib
import re
import shutil
from dataclasses import replace

import pandas as pd
import polars as pl
import pytest

from laborflex import api
from laborflex.catalogue.listing import MODELS
from laborflex.report.export import export_table
from laborflex.store.tables import Table
from support import ROOT
from support.browser import opened
from support.dask_cluster import cluster
from support.helpers import all_tables, copy_of, table
from support.interface import lost_results, released
from support.manual import blocks, follow

# What so small a log needs, and what keeps it quick.
SETTINGS = {
    "ingest.buckets": 2,
    "sample.min_shifts": 8,
    "rest_breaks.rounds": 2,
    "map.width_miles": 0.5,
    "map.length_miles": 1,
    "hours.min_active_weeks": 3,
    "reservation_wage.effective_draws": 50,
    "reservation_wage.fleet_drivers": 26,
    "flexibility.compared_drivers": 0,
    "work_cost.draws": 16,
    "subsidy.levels": 2,
    "subsidy.holdout": False,
    "matching.effort": 500,
    "hours_offers.starts": 1,
    "elasticity.max_trips": 5000,
    "elasticity.by_shift_type": False,
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A user's folder, after the README's commands."""
    folder = tmp_path_factory.mktemp("whole")
    made = api.synth(folder / "city", api.Options(settings={"synth.drivers": 52, "synth.weeks": 4}))
    api.ingest(made.facts["files"], source := api.Options(folder / "city" / "workspace"))
    api.export("trips", folder / "trips.csv", source)
    options = api.Options(folder / "workspace")
    api.ingest(folder / "trips.csv", options.setting(SETTINGS | {"city.timezone": "UTC"}))
    (printed, *_) = follow("README.md", folder)
    assert len(printed.splitlines()) <= 60 and "estimate hours-offers: skipped" in printed
    api.run(folder / "trips.csv", options, models=MODELS)
    return folder, options


def test_run_fits_all_six_models_in_one_shape(whole):
    # Pay is counted, and not fitted.
    for model in MODELS.keys() - {"pay"}:
        estimates, fits = (api.table(f"{model}.{name}", whole[1]) for name in ("estimates", "fits"))
        assert estimates.columns[:5] == ["level", "unit", "term", "estimate", "std_error"]
        assert fits.columns[:5] == ["level", "unit", "status", "observations", "log_likelihood"]
        assert "converged" in fits["status"]


def test_every_released_table_column_and_fact_is_still_made(whole):
    stages = [one["stage"] for one in api.status(whole[1]).facts["stages"]]
    stages = [stage for stage in stages if released(f"result {stage} ")]
    lost = {line for stage in stages for line in lost_results(whole[1], stage)}
    # This log has no equilibrium, and no weeks held out. Their own tests check those tables.
    lost = {line for line in lost if "subsidy.holdout" not in line}
    assert len(stages) >= 13
    # A survey's covariate, which a log does not have.
    assert lost == {"result estimate-hours-offers column hours_offers.workers children Float64"}


def test_the_manual_names_every_table_and_column(whole):
    manual = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8")
    words = set(re.findall(r"\w+", manual))
    derived = {name: api.table(name, whole[1]) for name in ("findings", "checks")}
    for name, frame in (all_tables(whole[1]) | derived).items():
        names = {*name.split("."), *frame.columns} - words
        plain = {re.sub(r"_(low|high|change|morning|afternoon|night).*", "", one) for one in names}
        assert plain <= words, name


def test_every_table_can_be_exported(whole, tmp_path):
    readers = {"parquet": pd.read_parquet, "csv": pd.read_csv, "dta": pd.read_stata}
    for name, frame in all_tables(whole[1]).items():
        for suffix, read in readers.items():
            frame.head(50).write_parquet(head := tmp_path / "head.parquet")
            export_table(name, Table((head,)), out := tmp_path / f"out.{suffix}", [])
            found = read(out)
            assert (list(found.columns), len(found)) == (frame.columns, min(frame.height, 50))


def test_the_report_loads_alone_with_no_errors_requests_or_ids(whole, tmp_path):
    folder, options = whole
    with opened(shutil.copy(options.workspace / "report.html", tmp_path / "a.html")) as (
        page,
        events,
    ):
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        text, titles = page.inner_text("body"), page.locator("h2").all_inner_texts()
        assert len(widths) >= 8 and min(widths) > 1000 and titles[0] == "Findings"
        links = page.evaluate("[...document.links].map(link => link.hash.slice(1))")
        assert len(links) > 5 and all(
            page.locator(f'[id="{link}"] .checks').count() for link in links
        )
        assert "Rows" not in text
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        text = page.inner_text("body")
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
        assert events == []
    assert not [name for name in table(options, "shifts")["driver_id"].unique() if name in text]
    assert str(folder) not in text and "laborflex simulate sensitivity" in text
    assert all(sentence in text for sentence in api.table("findings", options)["text"].drop_nulls())
    files = {path.name for path in (options.workspace / "report_files").iterdir()}
    assert {"search_map.pdf", "one_shift.png", "rest_breaks.estimates.tex"} <= files
    assert not {"work_cost.estimates.tex", "flexibility.summary.png", "tax.summary.pdf"} & files


def test_the_tutorial_and_the_python_page(whole, tmp_path):
    options = copy_of(whole[1], tmp_path)
    names = {"driver_id": "Permit", "pickup_at": "Meter on", "dropoff_at": "Meter off"}
    pl.read_csv(whole[0] / "trips.csv", infer_schema=False).rename(names).write_csv(
        tmp_path / "log.csv"
    )
    printed = follow("docs/tutorial.md", tmp_path)
    assert any("fitted" in text for text in printed) and (tmp_path / "findings.html").is_file()
    shutil.copy(whole[0] / "trips.csv", tmp_path)
    shutil.copy(whole[1].workspace / "laborflex.json", options.workspace)
    with contextlib.chdir(tmp_path):
        exec("\n".join(blocks("docs/python.md", "python")), found := {})
    assert found["estimates"].equals(table(options, "rest_breaks.corrected"))
    assert found["losses"].height == 52


def test_a_cluster_that_loses_a_worker_gives_the_same_tables(whole, tmp_path):
    folder, options = whole
    with cluster(tmp_path, workers=2) as (address, _, workers):

        def kill_mid_stage(label, done, total):
            if (label, done) == ("finding shifts", 1):
                workers[0].kill()

        settings = {"city.timezone": "America/New_York", **SETTINGS, "ingest.buckets": 5}
        other = api.Options(tmp_path / "w", settings=settings, scheduler=address)
        other = replace(other, progress=kill_mid_stage)
        api.ingest(folder / "trips.csv", other), api.breaks(other), api.panel(other)
        for stage in api.status(options).facts["stages"][3:]:
            command, name = stage["stage"].split("-", 1)
            getattr(api, command)(name, other)
        assert [worker.poll() for worker in workers] == [-9, None]
    ours, theirs = all_tables(options), all_tables(other)
    assert ours.keys() == theirs.keys()
    assert [name for name in ours if not ours[name].equals(theirs[name])] == []
