"""Sessions, subsidy schedules and weather."""

import polars as pl
import pytest

from laborflex import api
from laborflex.errors import InputError
from support.helpers import steady, table, through, trip

SESSIONS = """Driver;Login Time;Logout Time;Status
007;15.04.2013 05:00;15.04.2013 07:00;online
007;15.04.2013 06:30;15.04.2013 08:00;online
007;15.04.2013 08:00;15.04.2013 09:00;offline
007;15.04.2013 09:00;15.04.2013 10:00;online
idle;15.04.2013 05:00;15.04.2013 06:00;online
"""
TRIPS = [trip("007", "05:30", 30, fare=30.0), trip("007", "07:50", 20), trip("007", "09:10")]


def with_side(stage, name, content, options, trips=TRIPS):
    path = options.workspace.with_name(f"{name}.csv")
    path.write_text(content)
    return through(stage, trips, options, {f"{name}.file": path})


def shown(frame):
    return frame.with_columns(pl.selectors.datetime().dt.to_string("%d %H:%M")).rows()


def test_sessions_define_shifts_breaks_and_market_earnings(options):
    with_side("panel", "sessions", SESSIONS, options)
    shifts = table(options, "shifts").sort("driver_id")
    assert shown(shifts.select("start_at", "end_at", "trips", "earnings", "break_minutes")) == [
        ("15 05:00", "15 10:00", 3, 50, 50),
        ("15 05:00", "15 06:00", 0, 0, 0),
    ]
    assert shown(table(options, "gaps").select("start_at", "end_at", "next_trip")) == [
        ("15 08:10", "15 09:00", 2)
    ]
    actions = table(options, "half_hours").filter(driver_id="007")["action"].to_list()
    assert actions == ["work"] * 6 + ["break"] * 2 + ["work"] * 2 + ["end"]
    market = table(options, "market_minutes").filter(pl.col("minute_at").dt.hour() == 5)
    assert market.select("drivers", "dollars_per_hour").unique().sort(pl.all()).rows() == [
        (2, 0),
        (2, 30),
    ]


def test_trips_without_a_session_are_flagged_and_give_no_false_break(options):
    with_side("breaks", "sessions", SESSIONS, options, [*TRIPS, *steady("other", 0, 2)])
    assert table(options, "shifts").filter(driver_id="other")["excluded"][0] == "outside_session"
    with pytest.raises(InputError, match="outside their driver's sessions"):
        with_side("ingest", "sessions", SESSIONS.replace("007", "7"), options)


STATES = """driver_id,start_at,end_at,state
007,2013-04-15 05:00:00,2013-04-15 05:10:00,open
007,2013-04-15 05:10:00,2013-04-15 05:20:00,Available
007,2013-04-15 05:20:20,2013-04-15 05:30:00,En Route
007,2013-04-15 05:30:00,2013-04-15 06:00:00,on_trip
007,2013-04-15 06:00:00,2013-04-15 06:05:00,offline
007,2013-04-15 06:05:00,2013-04-15 08:20:00,open
"""


def test_seconds_offline_are_no_break(options):
    assert with_side("breaks", "sessions", STATES, options, TRIPS[:1]).facts["breaks"] == 1
    assert table(options, "shifts")["break_minutes"].to_list() == [5]
    assert api.breaks(options.setting({"breaks.offline_minutes": 0})).facts["breaks"] == 2


def test_states_are_kept_under_their_usual_names(options):
    with_side("ingest", "sessions", STATES, options, TRIPS[:1])
    assert shown(table(options, "states").drop("driver_id")) == [
        ("15 05:00", "15 05:20", "open"),
        ("15 05:20", "15 05:30", "enroute"),
        ("15 05:30", "15 06:00", "ontrip"),
        ("15 06:05", "15 08:20", "open"),
    ]
    assert shown(table(options, "enroute")) == [("007", "15 05:20", "15 05:30")]


def test_one_driver_is_no_market(options):
    result = with_side("panel", "sessions", STATES, options, TRIPS[:1])
    assert "Market earnings" not in [section.title for section in result.sections]
    assert "no market wage" in result.notes[0]
    assert table(options, "market_minutes")["dollars_per_hour"].count() == 0
    assert table(options, "hours")["expected_wage"].count() == 0
    half_hours = table(options, "half_hours")
    assert (half_hours["earnings_bin"].count(), half_hours["fares"].sum()) == (0, 30)
    two = with_side("panel", "sessions", SESSIONS, options).sections[1].rows[0]
    assert (two["median_drivers"], two["median_dollars_per_hour"]) == (1, None)


def test_a_changed_side_table_makes_the_stage_stale(options):
    with_side("ingest", "sessions", SESSIONS, options)
    options.workspace.with_name("sessions.csv").write_text(SESSIONS.replace("10:00", "11:00"))
    assert api.status(options).facts["stages"][0]["state"] == "stale"


@pytest.mark.parametrize(
    "content",
    [
        "start,end,bonus\n2013-04-15 12:00,2013-04-15 18:00,$2\n2013-04-15 18:00,2013-04-16,3\n",
        "Date,Period,Subsidy\n4/15/2013,Afternoon,2\n4/15/2013,evening,3\n",
        "date,subsidy_morning,subsidy_afternoon,subsidy_night\n20130415,,2,3\n",
    ],
)
def test_subsidy_schedules(options, content):
    with_side("ingest", "subsidies", content, options)
    expected = [("15 12:00", "15 18:00", 2), ("15 18:00", "16 00:00", 3)]
    assert shown(table(options, "subsidies")) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        # NOAA's hours end at the time given, which is standard time.
        (
            "STATION,DATE,HPCP\ns,20130415 05:00,12\ns,20130415 07:00,99999\n",
            [
                ("hour", "15 05:00", 0.12, None),
                ("hour", "15 06:00", 0, None),
                ("hour", "15 07:00", None, None),
            ],
        ),
        ("DATE,PRCP,TMAX,TMIN\n2013-04-15,0.5,60,40\n", [("day", "15 00:00", 0.5, 50)]),
        ("time,rain_mm,temperature_c\n2013-04-15T09:00Z,25.4,10\n", [("hour", "15 05:00", 1, 50)]),
    ],
)
def test_weather(options, content, expected):
    with_side("ingest", "weather", content, options)
    assert shown(table(options, "weather")) == expected


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("sessions", SESSIONS.replace("10:00", "08:00"), "line 5: the session ends before"),
        ("sessions", SESSIONS.replace("15.04.2013 10:00", ""), "line 5: end_at is empty"),
        ("sessions", SESSIONS.replace("15.04", "03.04"), "input.date_order"),
        ("sessions", "driver_id,start_at\n", "no column end_at"),
        ("subsidies", "date,period,subsidy\n" + "2013-04-15,night,2\n" * 2, "line 3: .* already"),
        ("subsidies", "date,period,subsidy\n2013-04-15,noon,2\n", "period is not known"),
        ("subsidies", "date,cost\n2013-04-15,2\n", "not a subsidy schedule"),
        ("weather", "date,rain\n2013-04-15,2\n", "known unit"),
        ("weather", "date,rain_mm\nMonday,2\n", "line 2: date is 'Monday'"),
    ],
)
def test_a_faulty_side_table_is_refused(options, name, content, message):
    with pytest.raises(InputError, match=message):
        with_side("ingest", name, content, options)
