"""Breaks and changes of shift that GPS pings show."""

import polars as pl
import pytest

from laborflex import api
from laborflex.errors import InputError
from support.findings import finding, numbers, ratio_interval
from support.helpers import BROOKLYN, all_tables, steady, table, through
from support.plain_pings import drive, minutes_of

OUT, BACK = (10, 1, 400), (10, 1, -400)


def cruise(minutes):
    return (minutes / 2, 0, 300), (minutes / 2, 0, -300)


def stand(minutes):
    return minutes, 0, 0


@pytest.fixture
def options(options):
    return options.setting({"ingest.buckets": 1, "breaks.router": "none"})


def test_a_break_lies_where_it_was_seen_and_a_slow_search_is_none(options):
    legs = [
        *cruise(2),
        OUT,
        *cruise(50),
        stand(30),
        *cruise(10),
        BACK,
        *cruise(70),
        OUT,
        *cruise(2),
    ]
    result = through("breaks", drive("a", *legs) + drive("b", *legs, start=600), options)
    assert result.facts["rule"] == "stops"
    gaps = table(options, "gaps").filter(driver_id="a")
    assert gaps["is_break", "break_minutes", "break_probability"].rows() == [(1, 30, 1), (0, 0, 0)]
    api.panel(options)
    actions = table(options, "half_hours").filter(driver_id="a")["action"]
    assert "".join(action[0] for action in actions) == "wwbwwwwe"
    assert table(options, "market_hours")["cabs"].head(3).to_list() == pytest.approx(
        [58 / 60, 0.5, 1]
    )
    assert api.breaks(options.setting({"breaks.rule": "market"})).facts["breaks"] == 4


def test_the_search_beside_a_seen_break_is_not_imputed(options):
    legs = [*cruise(2), OUT, stand(30), *cruise(20), BACK, *cruise(2)]
    pings = drive("a", *legs) + drive("b", *legs, start=600)
    through("panel", pings, options, {"tariff.base": 15.0})
    minutes = table(options, "market_minutes").drop_nulls("dollars_per_hour")
    rates = dict(minutes_of(minutes, "minute_at", "dollars_per_hour"))
    assert 41 not in rates and rates[42] == rates[71] == pytest.approx(60 * 15 / 30)


def test_a_depot_stop_ends_a_vehicles_shift_but_is_a_drivers_break(options):
    legs = [
        *cruise(2),
        OUT,
        stand(60),
        *cruise(2),
        BACK,
        stand(4),
        OUT,
        *cruise(2),
        BACK,
        stand(25),
        OUT,
        stand(2),
    ]
    settings = {"city.depots": {"Yard": BROOKLYN}}
    through("breaks", drive("a", *legs, origin=BROOKLYN), options, settings)
    assert table(options, "shifts")["trips", "break_minutes"].rows() == [(2, 60), (2, 0), (1, 0)]
    facts = api.breaks(options.setting({"shifts.split": "likeliest"})).facts
    assert (facts["shifts"], facts["split"]) == (1, "likeliest")
    through("breaks", drive("a", *legs, origin=BROOKLYN), options, {"ingest.unit": "driver"})
    assert table(options, "shifts")["trips", "break_minutes"].rows() == [(5, 85)]
    api.breaks(options.setting({"breaks.stop_kinds": ["parked"]}))
    assert table(options, "shifts")["break_minutes"].item() == 60


def test_only_a_silence_that_could_hide_a_break_excludes_its_shift(options):
    pings = [
        ping
        for minutes in (15, 25)
        for ping in drive(str(minutes), *cruise(2), OUT, (minutes, 1, 50, True), BACK, *cruise(2))
    ]
    through("breaks", pings, options)
    assert dict(table(options, "shifts")["driver_id", "excluded"].rows()) == {
        "15": None,
        "25": "silence",
    }


def test_the_rules_are_scored_against_the_stops(options):
    gaps = {
        "rest": [*cruise(2), stand(50), *cruise(2)],
        "wait": [*cruise(2), stand(22)],
        "pause": [*cruise(10), stand(16), *cruise(10)],
        "search": cruise(46),
    }
    counts = pl.DataFrame(
        {"rest": [9, 4, 7], "wait": [3, 5, 1], "pause": [2, 6, 3], "search": [4, 1, 5]}
    )
    pings = []
    for cab, own in enumerate(counts.to_dicts()):
        legs = [
            leg
            for name, count in own.items()
            for leg in [OUT, *gaps[name], BACK, *cruise(2)] * count
        ]
        pings += drive(str(cab), *cruise(2), *legs)
    settings = {"breaks.search_multiple": 0, "ingest.unit": "driver"}
    through("breaks", pings, options, settings)
    rest, wait, pause, search = (column.to_numpy() for column in counts)
    shares = {
        ("precision", "market"): (rest + wait, rest + wait + pause + search),
        ("precision", "fixed"): (rest, rest + search),
        ("precision", "farber"): (rest, rest + pause + search),
        ("recall", "fixed"): (rest, rest + wait),
    }
    for (name, rule), ratio in shares.items():
        value, low, high = ratio_interval(*ratio)
        found = numbers(options, f"breaks.rule_{name}", rule)
        assert found == pytest.approx((value, max(low, 0), min(high, 1)))
    per_shift = finding(options, "breaks.per_shift")
    checks = (
        api.table("checks", options).filter(finding="breaks.per_shift").remove(outcome="passed")
    )
    assert per_shift["estimate"] == pytest.approx(29 / 3)
    assert dict(checks["check", "statistic"].rows()) == pytest.approx(
        {"clear_breaks": 11 / 29, "few_false_breaks": 9 / 29}
    )


def test_the_default_rule_follows_the_log_and_stops_need_pings(options):
    through("breaks", drive("a", *cruise(2), OUT, *cruise(2)), options)
    assert through("breaks", steady("a", 0, 3), options).facts["rule"] == "market"
    with pytest.raises(InputError, match="needs GPS pings"):
        api.breaks(options.setting({"breaks.rule": "stops"}))


def test_buckets_change_no_table_and_sessions_outrank_stops(options, tmp_path):
    day = [*cruise(2), *[OUT, *cruise(8), BACK, stand(25), *cruise(4)] * 25]
    pings = [ping for cab in range(4) for ping in drive(str(cab), *day, start=70 * cab)]
    through("breaks", pings, options)
    expected = all_tables(options)
    through("breaks", pings[::-1], options, {"ingest.buckets": 3})
    assert expected["shifts"].height == 8
    assert all(frame.equals(expected[name]) for name, frame in all_tables(options).items())
    sessions = "".join(f"{cab},2013-04-15 05:00,2013-04-16 11:00\n" for cab in range(4))
    (tmp_path / "online.csv").write_text(f"driver_id,start,end\n{sessions}")
    facts = through("breaks", pings, options, {"sessions.file": tmp_path / "online.csv"}).facts
    assert (facts["rule"], facts["breaks"]) == ("sessions", 0)
