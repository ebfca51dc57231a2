"""Matching, hidden demand and equilibrium (Fréchette, Lizzeri and Salz 2019, appendix)."""

from pathlib import Path

from laborflex.catalogue.declaration import Model, Option, Scenario

STEPS = (
    Model(
        name="market",
        title="The market",
        paper="Fréchette, Lizzeri and Salz 2019",
        about="Passengers, their waits and cabs' supply, from how long cabs search. It needs a "
        "street-hail market's whole fleet, with coordinates, or else its published hourly means.",
        example="laborflex estimate market --data hours.csv --shifts shifts.csv",
        options=(
            Option(
                "--shifts", "market.shifts_file", Path, "The shifts that go with --data.", "FILE"
            ),
            Option(
                "--stopping", "market.stopping_file", Path, "Rates, in place of shifts.", "FILE"
            ),
            Option(
                "--starting", "market.starting_file", Path, "The rates that go with those.", "FILE"
            ),
        ),
    ),
    Scenario(
        name="equilibrium",
        model="market",
        title="Other markets",
        about="Waits, trips and revenue with more cabs, dispatch or a split market.",
        example="laborflex simulate equilibrium --set equilibrium.scenarios=medallions,dispatch",
    ),
    Scenario(
        name="matching",
        model=None,
        title="Matching on a grid",
        about="Search and waiting times on a simulated map. It needs no data.",
        example="laborflex simulate matching --cabs 9000 --passengers 25000 --miles 2.56 --mph 12",
        options=(
            Option("--cabs", "matching.cabs", int, "At work.", "N"),
            Option("--passengers", "matching.passengers", float, "In an hour.", "N"),
            Option("--miles", "matching.miles", float, "A trip's length."),
            Option("--mph", "matching.mph", float, "The speed of traffic."),
            Option("--dispatch", "matching.dispatch", bool, "In place of street hail."),
        ),
    ),
)
