"""The report on awkward workspaces. test_whole.py opens a full one."""

import json
from pathlib import Path

import polars as pl
import pytest
import shapely

from laborflex import api
from laborflex.errors import InputError, StageError
from support.browser import opened
from support.helpers import MIDTOWN, snapshot, steady, table, through, trip, write_log, zipped
from support.plain_pings import drive

MARKUP = "<img src=x onerror=alert(1)>$^$"


def page_of(options):
    return Path(api.report(options).facts["path"]).read_text(encoding="utf-8")


def test_text_from_files_stays_text_and_ids_stay_out(options, tmp_path):
    trips = (
        steady("00417", 0, 20)
        + steady("00417", 0, 20, day=1)
        + [one for name in ("417", "x", "y", "z") for one in steady(name, 0, 3)]
        + [trip("417", 90, fare="secret")]
    )
    rows = [
        {MARKUP if key == "fare" else key: value for key, value in one.items()} for one in trips
    ]
    feature = {
        "geometry": shapely.geometry.mapping(shapely.Point(MIDTOWN).buffer(0.01)),
        "properties": {"name": MARKUP},
    }
    (tmp_path / "zones.json").write_text(json.dumps({"features": [feature]}))
    zones = {"zones.file": tmp_path / "zones.json", "zones.name_property": "name"}
    options = options.setting({"columns.fare": MARKUP, "breaks.search_min_gaps": 1, **zones})
    warnings = " ".join(api.ingest(write_log(tmp_path / "jane doe.csv", rows), options).warnings)
    private = ["00417", "secret", "jane doe"]
    assert all(word in warnings for word in private)
    api.breaks(options), api.panel(options)
    with opened(Path(api.report(options).facts["path"])) as (page, events):
        text = page.text_content("body")
        assert page.locator("img").count() == 2 and events == []
    assert MARKUP in text and "unreadable value" in text
    assert not [word for word in [*private, str(tmp_path)] if word in text]


def test_a_grid_cell_holds_its_own_pickups(options):
    through("breaks", steady("a", 0, 3), options)
    outline = shapely.from_wkt(table(options, "zones")["outline"].item())
    assert outline.contains(shapely.Point(MIDTOWN)) and outline.area == pytest.approx(
        2.77e-4, rel=0.01
    )


def test_it_names_what_is_missing_or_stale_and_changes_only_with_the_tables(options):
    with pytest.raises(StageError, match="holds no tables"):
        api.report(options)
    through("panel", steady("a", 0, 8), options)
    assert "<code>laborflex estimate work-cost</code> adds it" in page_of(options)
    before, figure = (
        snapshot(options.workspace),
        options.workspace / "report_files" / "one_shift.pdf",
    )
    assert not api.report(options).facts["computed"] and snapshot(options.workspace) == before
    figure.unlink()
    assert api.report(options).facts["computed"] and figure.read_bytes() == before[figure][0]
    api.breaks(options.setting({"breaks.rule": "fixed"}))
    assert "panel" in api.report(options).warnings[0]
    assert "out of date, so it is not shown" in page_of(options) and not figure.exists()
    with pytest.raises(InputError, match=r"\.html"):
        api.report(options, out=options.workspace / "log.csv")


@pytest.mark.parametrize(("drivers", "is_shown"), [(1, True), (4, False), (5, True)])
def test_a_fleet_of_under_five_is_not_described(options, tmp_path, drivers, is_shown):
    trips = [
        one for at in range(drivers) for day in range(4) for one in steady(f"d{at}", 0, 20, day=day)
    ]
    api.ingest(write_log(tmp_path / "log.csv", trips), options)
    api.breaks(options), api.panel(options)
    page = page_of(options)
    assert ("One ordinary shift" in page) == is_shown
    # One driver's log is shown, but has no market.
    assert ("Median earnings" in page) == (is_shown and drivers > 1)
    assert ("could give one driver away" in page) != is_shown


def test_a_warning_about_ids_from_file_names_reaches_the_report_without_them(options, tmp_path):
    rows = pl.DataFrame(drive("", (2, 0, 300), (10, 1, 400), (5, 0, 300))).drop("cab_id")
    (folder := tmp_path / "cabs").mkdir()
    for day in range(3):
        later = pl.col("time").str.to_datetime() + pl.duration(days=day)
        rows.with_columns(later).write_csv(folder / f"secret{day}.csv")
    ingested = api.ingest(folder, options.setting({"input.driver": "{file}"}))
    assert any("as in secret0, secret1" in warning for warning in ingested.warnings)
    page = page_of(api.Options(options.workspace))
    assert "last for only part of the log" in page and "secret" not in page


def test_a_report_from_pings_scores_the_rules_and_names_no_cab(options, tmp_path):
    legs = [(2, 0, 300), *[(10, 1, 400), (50, 0, 0), (10, 1, -400), (2, 0, 0)] * 5]
    rows = pl.DataFrame(drive("", *legs)).drop("cab_id").write_csv() + "a broken line\n"
    members = {f"secret{at}.csv": rows for at in range(5)} | {"secret9.csv": "a,b\n1,2\n"}
    (tmp_path / "cabs.zip").write_bytes(zipped(members))
    ingested = api.ingest(tmp_path / "cabs.zip", options)
    assert sum("secret" in warning for warning in ingested.warnings) == 2
    api.breaks(options), api.panel(options)
    page = page_of(options)
    assert "breaks hold a real stop of 20 minutes" in page and "What the pings show" in page
    assert "secret" not in page and "A bug in laborflex" not in page
