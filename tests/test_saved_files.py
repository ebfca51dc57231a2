"""A file gives the same trips however it was saved, or an error that names the doubt."""

import gzip
import re
from datetime import datetime

import polars as pl
import pytest

from helpers import table
from laborflex import api
from laborflex.errors import InputError
from laborflex.files import text
from laborflex.files.numbers import parse_numbers
from laborflex.files.times import parse_times

CLEAN = """driver_id,pickup_at,dropoff_at,fare,note
007,2013-04-05 09:00:00,2013-04-05 09:10:00,12.5,a
Zoë,2013-04-17 00:19:00,2013-04-17 13:05:00,1234.25,b
12345678901234567890,2013-04-18 12:00:00,2013-04-18 12:30:00,7,c
"""
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


def dates(form):
    return re.sub(
        r"2013-\S+ [\d:]+", lambda found: datetime.fromisoformat(found[0]).strftime(form), CLEAN
    )


SAVED = {
    "gzip": gzip.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "a stray byte in an unused column": CLEAN.encode().replace(b",a\n", b",\xe9\n"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "currency": CLEAN.replace("12.5", "$12.50").replace("1234.25", '"$1,234.25"'),
    "spaces": CLEAN.replace(",", " , "),
    "spaces and quotes": re.sub(r"([^,\n]+)", r'"\1"', CLEAN).replace(",", ", "),
    "other names": CLEAN.replace(HEADER, "Driver ID,PICKUP_AT, Dropoff At ,Fare,note\n"),
    "a title": "sep=,\nTrips, April, by driver, all, of, them\n\n" + CLEAN,
    "empty rows": CLEAN.replace("a\n", "a\n\n  \n,,,,\n") + ",,\n\n",
    "a repeated header": HEADER + ROWS[0] + HEADER + ROWS[1] + ROWS[2],
    "trailing separators": HEADER + "".join(row.replace("\n", ",\n") for row in ROWS),
    "a line break in a cell": CLEAN.replace(",a\n", ',"a,\n""b"""\n'),
    "US dates": dates("%m/%d/%y %H:%M"),
    "12-hour clock": dates("%m/%d/%Y %I:%M:%S %p"),
    "European dates": dates("%d.%m.%Y %H:%M"),
    "named months": dates("%d %b %Y %H:%M:%S"),
    "offsets": dates("%Y-%m-%dT%H:%M:%S.000-04:00"),
}


def ingested(content, folder, options):
    (folder / "log.CSV").write_bytes(content if isinstance(content, bytes) else content.encode())
    result = api.ingest(folder / "log.CSV", options)
    assert result.tables["rejected"] == 0
    return table(options, "trips").sort("driver_id")


@pytest.fixture
def clean(tmp_path, options):
    trips = ingested(CLEAN, tmp_path, options)
    assert trips["driver_id"].to_list() == ["007", "12345678901234567890", "Zoë"]
    assert trips["fare"].to_list() == [12.5, 7, 1234.25]
    return trips


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_same_trips(tmp_path, options, clean, form):
    assert ingested(SAVED[form], tmp_path, options).equals(clean)


@pytest.mark.parametrize("form", ["CRLF", "UTF-16 with tabs", "a line break in a cell", "US dates"])
def test_where_blocks_end_does_not_matter(tmp_path, options, clean, form, monkeypatch):
    monkeypatch.setattr(text, "FIRST_BLOCK_BYTES", 93)
    monkeypatch.setattr(text, "BLOCK_BYTES", 1)
    assert ingested(SAVED[form], tmp_path, options).equals(clean)


@pytest.mark.parametrize(
    ("content", "key", "answer", "expected"),
    [
        (CLEAN.encode("cp1252"), "encoding", "cp1252", pl.col("driver_id") == "Zoë"),
        (
            HEADER + "a,3/4/13 9:00,3/4/13 9:10,5,",
            "date_order",
            "dmy",
            pl.col("pickup_at").dt.month() == 4,
        ),
        (
            HEADER + "a,13-04-05 9:00,13-04-05 9:10,5,",
            "date_order",
            "ymd",
            pl.col("pickup_at").dt.year() == 2013,
        ),
        (HEADER + ROWS[0].replace("12.5", '"1,250"'), "decimal", "comma", pl.col("fare") == 1.25),
        (HEADER + ROWS[0].replace("12.5", '"1,250"'), "decimal", "point", pl.col("fare") == 1250),
    ],
)
def test_a_doubt_is_named_and_an_option_settles_it(
    tmp_path, options, content, key, answer, expected
):
    with pytest.raises(InputError, match=f"--set input.{key}="):
        ingested(content, tmp_path, options)
    trips = ingested(content, tmp_path, options.setting({f"input.{key}": answer}))
    assert trips.filter(expected).height == 1


def test_dates_in_two_orders_are_refused(tmp_path, options):
    rows = "a,4/17/2013 9:00,4/17/2013 9:10,5,\n" * 2 + "a,18/4/2013 9:00,18/4/2013 9:10,5,\n"
    with pytest.raises(InputError, match="'18/4/2013 9:00'"):
        ingested(HEADER + rows, tmp_path, options)


def test_numbers():
    written = {
        "1e3": 1000,
        "(3.50)": -3.5,
        "\u22122": -2,
        "4-": -4,
        "1.234,5": 1234.5,
        "1 000": 1000,
    }
    written |= dict.fromkeys(["NaN", "inf", "#DIV/0!", "about 3", "1,2,3", "-"])
    assert parse_numbers(pl.Series(list(written)), None).to_list() == list(written.values())


def test_times():
    noon = datetime(2013, 4, 17, 12)
    written = {
        "1366200000": (noon, True),
        "1366200000000": (noon, True),
        "2013-04-17T17:30+05:30": (noon, True),
        "2013/4/17 12:00 pm": (noon, False),
        "April 17, 2013 12:00 AM": (noon.replace(hour=0), False),
    }
    assert parse_times(pl.Series(list(written)), None).rows() == list(written.values())
    unreadable = [
        "2013-02-30 10:00",
        "2013-04-17",
        "2013-04-17 25:00",
        "1970-01-01 00:00:00",
        "41381.5",
    ]
    assert parse_times(pl.Series(unreadable), "mdy")["clock"].count() == 0
