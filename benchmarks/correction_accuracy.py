"""For docs/accuracy.md: bias and coverage of the corrected rest-breaks results, from raw logs.

All data are synthetic. Exits with 1 if intervals cover in under 85% of the cities, or
if a placebo shows an effect.
"""

import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from laborflex import api
from laborflex.synth.truth import true_table
from measuring import show
from support.street_city import draw_trips, through_panel

SETTINGS = {"ingest.buckets": 2, "mandatory_break.limit_hours": [5]}
MARKETS = [
    {"search_minutes": minutes, "search_shape": shape}
    for minutes, shape in product((4, 5, 6, 7, 8), (0.7, 1, 1.25, 1.5))
]
CORNERS = [MARKETS[at] for at in (0, 3, 16, 19)]
# The sample has four shifts in each week.
KINDS = {
    "80 shifts": [market | {"weeks": 20} for market in MARKETS],
    "20 shifts": [market | {"weeks": 5} for market in MARKETS],
    "pay ignored": [market | {"earnings": 0} for market in CORNERS],
    "lognormal searches": [market | {"search_family": "lognormal"} for market in CORNERS],
    "no driving times": [market | {"router": "none"} for market in CORNERS[1:3]],
    "a shock to each day": [market | {"shared_shock": 0.3} for market in CORNERS[1:3]],
    # The limit of `agreed_breaks` was set on the other lognormal cities, and not on these.
    "lognormal, held out": [market | {"search_family": "lognormal"} for market in MARKETS[1::4]],
}
CITIES = [(kind, city) for kind, cities in KINDS.items() for city in cities]
FINDINGS = (
    "rest_breaks.earnings",
    "rest_breaks.break_cost",
    "fixed_schedule.loss_dollars",
    "mandatory_break.loss_dollars",
    "mandatory_break.hours_change",
)


def results_of(number, folder):
    """A row for each finding of that city, which has its number for a seed."""
    kind, city = CITIES[number]
    city = {"drivers": 150, "weeks": 20, "earnings": 0.13} | city
    own = {"seed": number, "breaks.router": city.pop("router", "estimate")}
    settings = {f"synth.{name}": value for name, value in city.items()} | {"seed": number}
    logs = api.synth(folder, api.Options(settings=settings)).facts["files"]
    options = api.Options(folder / "workspace", folder / "config.toml", SETTINGS | own)
    api.ingest(logs, options), api.breaks(options), api.panel(options)
    api.estimate("rest-breaks", options)
    api.simulate("fixed-schedule", options), api.simulate("mandatory-break", options)
    truths = {row["finding"]: row["truth"] for row in api.truth(folder, options).facts["findings"]}
    paper = api.table("rest_breaks.estimates", options).filter(level="driver")
    paper = dict(paper.group_by("term").agg(pl.mean("estimate")).rows())
    found = api.table("findings", options).filter(pl.col("finding").is_in(FINDINGS))
    return [
        {"kind": kind, "city": number}
        | row
        | {"truth": truths.get(row["finding"]), "paper": paper.get(row["finding"].split(".")[1])}
        for row in found.select("finding", "estimate", "low", "high", "verdict").to_dicts()
    ] + spreads_of(folder, options, {"kind": kind, "city": number})


def spreads_of(folder, options, keys):
    truth = true_table(folder, "parameters").group_by("shift_type", "term").agg(pl.std("truth"))
    rows = (
        api.table("rest_breaks.corrected_spread", options)
        .join(truth, on=["shift_type", "term"])
        .filter(pl.col("term").is_in(["earnings", "break_cost"]), pl.col("truth") > 0)
        .select(
            finding=pl.format("spread of {}", "term"),
            estimate="sd",
            low="sd_low",
            high="sd_high",
            truth="truth",
        )
    )
    return [keys | row for row in rows.to_dicts()]


def off_the_model(seed, folder):
    """Drivers who ignore pay, and rest at random between fares, off the grid of half hours."""
    days = {"sample.weekdays": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]}
    options = through_panel(draw_trips(150, 70, seed, by_clock=True), folder, days)
    api.estimate("rest-breaks", options)
    corrected, paper = (
        api.table(f"rest_breaks.{name}", options).filter(level="pooled", term="earnings")
        for name in ("corrected", "estimates")
    )
    return corrected.select("estimate", "std_error").row(0, named=True) | {
        "paper": paper["estimate"].item(),
        "placebo": api.table("rest_breaks.placebo", options)["earnings"].item(),
    }


def report(results):
    rows = pl.DataFrame(results, infer_schema_length=None)
    error, paper_error = (pl.col(name) / pl.col("truth") - 1 for name in ("estimate", "paper"))
    covers = pl.col("truth").is_between("low", "high")

    def percent(value):
        return (100 * value).round(1).cast(pl.String).fill_null("")

    table = (
        rows.remove(kind="pay ignored")
        .group_by("kind", "finding", maintain_order=True)
        .agg(
            cases=pl.len(),
            stated=pl.count("estimate"),
            supported=pl.col("verdict").eq("supported").sum(),
            covered=covers.sum(),
            bias=percent(error.mean()),
            root_mean_square=percent(error.pow(2).mean().sqrt()),
            worst=percent(error.abs().max()),
            papers_bias=percent(paper_error.mean()),
        )
    )
    show("Corrected results; errors are in per cent of the truth", table.to_dicts())
    ignored = rows.filter(kind="pay ignored")
    coefficient = ignored.filter(finding=FINDINGS[0]).select("estimate", "low", "high", "paper")
    show("The earnings coefficient of drivers who ignore pay", coefficient.to_dicts())
    priced = ignored.filter(pl.col("finding").str.ends_with("dollars"))["estimate"].count()
    print(f"\nLosses in dollars that were stated for them: {priced}")
    main = table.filter(pl.col("kind").str.ends_with("shifts"), pl.col("finding").is_in(FINDINGS))
    return (main["covered"] >= 0.85 * main["stated"]).all() and not priced


if __name__ == "__main__":
    results = []
    for number in range(len(CITIES)):
        with TemporaryDirectory() as name:
            results += results_of(number, Path(name))
    with TemporaryDirectory() as name:
        placebos = [off_the_model(seed, Path(name, str(seed))) for seed in range(5)]
    show("The earnings coefficient of drivers who ignore pay, and the model too", placebos)
    is_zero = all(abs(row["estimate"]) < 3 * row["std_error"] for row in placebos)
    sys.exit(not (report(results) and is_zero))
