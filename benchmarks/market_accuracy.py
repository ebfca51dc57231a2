"""The tables of docs/market.md: the paper's own, and then synthetic markets."""

import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from laborflex import api
from laborflex.models.market import demand
from laborflex.models.market.maps import simulation_errors
from laborflex.models.market.matching import Matching
from laborflex.models.market.outcomes import OUTCOMES
from laborflex.models.market.settings import EACH_HOUR, Market
from laborflex.models.market.simulator import simulate
from laborflex.models.market.streets import Streets
from laborflex.models.market.synthetic import DOLLARS, ELASTICITY
from measuring import show
from support.market_paper import NEW_YORK, TABLE_6, TABLE_7, TABLE_13, manhattan

# Another map that meets Table 7 within half a minute, with more mismatch and faster cruising.
OTHER_FIT = {"matching.cruise_speed": 0.62, "map.dropoff_shares": [0.167, 0.083] * 4}
VARIANTS = {
    "another fit to Table 7": OTHER_FIT,
    "trips of 2.56 miles": {},
    "steady state": {"matching.method": "steady"},
}
FORMER = {"market.hour_groups": [2, 6, 10, 15, 20], "market.hourly_costs": False}


def table_7():
    streets, effort = manhattan()
    speed, shares = OTHER_FIT.values()
    other = replace(streets, cruise_speed=speed, dropoff_shares=shares)
    rows = []
    for passengers, cabs, *theirs in TABLE_7:
        ours, steady, refitted = (
            simulate(one, cabs, passengers, 2.56, 12, dispatch=None, effort=20 * effort, seed=[0])
            for one in (streets, replace(streets, first_hour=False), other)
        )
        pairs = zip(ours._fields, ours, theirs, (2, 2, 0), strict=True)
        rows.append(
            {"passengers": f"{passengers:,.0f}", "cabs": f"{cabs:,.0f}"}
            | {name: f"{mine:,.{n}f} ({given:,.{n}f})" for name, mine, given, n in pairs}
            | {"steady": f"{steady[1]:.2f}", "another fit": f"{refitted[1]:.2f}"}
        )
    show("Table 7, with the paper's figures in parentheses, and two other waits", rows)


def in_per_cent(label, changes):
    return {"": label} | {n: f"{100 * v:+.0f}" for n, v in zip(OUTCOMES, changes, strict=True)}


def new_york(folder, settings, hours):
    own = {"equilibrium.scenarios": list(TABLE_13), "equilibrium.draws": 20} | settings
    options = api.Options(folder, NEW_YORK / "config.toml", own)
    usual = api.estimate("market", options, data=hours).frame("market.by_hour")
    result = api.simulate("equilibrium", options)
    summary = result.frame("equilibrium.summary").filter(demand="elastic")
    return usual, summary, result.frame("equilibrium.ranges")


def flat_scale(folder):
    rates = {f"market.{name}_file": NEW_YORK / f"{name}.csv" for name in ("stopping", "starting")}
    own = {"market.hourly_costs": False, "market.fare_per_minute": 1.1, "market.map_doubt": 0}
    options = api.Options(folder / "flat", "nyc-2013", rates | own)
    found = api.estimate("market", options, data=NEW_YORK / "hours.csv").frame("market.estimates")
    return found.filter(term="shock_scale")["estimate"].item()


def table_13(folder):
    changes, hours = pl.col("^.*_change$"), NEW_YORK / "hours.csv"
    usual, summary, ranges = new_york(folder / "example", {}, hours)
    ratios = usual["wait_minutes"].to_numpy() / TABLE_6[:, 3]
    print(
        f"\nTable 6's waits: ours are {ratios.min():.2f} to {ratios.max():.2f} times as long, and "
        f"correlate at {np.corrcoef(usual['wait_minutes'], TABLE_6[:, 3])[0, 1]:.2f}. "
        f"The baseline's is {summary['wait_minutes'][0]:.2f}, with {summary['cabs'][0]:,.0f} cabs "
        f"and a surplus of {summary['consumer_surplus_minutes'][0]:,.0f} minutes. The rates miss "
        f"an hour's cabs by up to {(usual['on_shift'] / usual['cabs'] - 1).abs().max():.0%}."
    )
    for scenario, theirs in TABLE_13.items():
        rows = [
            in_per_cent("the paper", np.divide(theirs, 100)),
            in_per_cent("ours", summary.filter(scenario=scenario).select(changes).row(0)),
        ]
        for row in ranges.filter(scenario=scenario).fill_null(np.nan).rows():
            rows.append(in_per_cent(f"{row[1]} {row[2]}", row[3:]))
        show(f"Table 13: {scenario}", rows)
    pl.read_csv(hours).with_columns(miles=2.56).write_csv(folder / "even.csv")
    rows = []
    # This scale comes from how the rates follow earnings over the day, and not from Table 13.
    scale = flat_scale(folder)
    variants = {f"a scale of {scale:.0f}": {"market.shock_scale": scale}} | VARIANTS
    for label, settings in variants.items():
        own = settings | {"market.map_doubt": 0, "equilibrium.scenarios": ["two_hail"]}
        found = new_york(folder / label, own, hours if settings else folder / "even.csv")[1]
        rows.append(in_per_cent(label, found.select(changes).row(1)))
    show("Two hail markets, under other choices", rows)


def one_market(folder, seed):
    """For each quantity: its estimate, its limits and the truth."""
    quick = {"matching.effort": 4000, "seed": seed, "equilibrium.scenarios": ["medallions"]}
    api.synth(folder, api.Options(settings=quick | {"synth.weeks": 12}), model="market")
    options = api.Options(folder / "workspace", folder / "config.toml", quick)
    hours = pl.read_csv(data := folder / "market_hours.csv")
    result = api.estimate("market", options, data=data)
    more = api.simulate("equilibrium", options.setting({"equilibrium.medallion_changes": [0.1]}))
    truths = (
        np.average(hours["true_wait_minutes"], weights=hours["true_passengers"]),
        ELASTICITY,
        pl.read_csv(folder / "other_markets.csv")["wait_change"][1],
    )
    pairs = zip(result.findings + more.findings, truths, strict=True)
    found = {one.finding: (one.estimate, one.low, one.high, truth) for one, truth in pairs}
    former = api.estimate("market", options.setting(FORMER), data=data)
    for label, fit, term, truth in (
        ("shock_scale", result, "shock_scale", DOLLARS[0]),
        ("shock_scale, one cost for all hours", former, "shock_scale", DOLLARS[0]),
        ("elasticity, five groups of hours", former, "log_wait", ELASTICITY),
    ):
        rows = fit.frame("market.estimates").remove(unit="demand_ols").filter(term=term)
        value, error = rows.select("estimate", "std_error").to_numpy()[0]
        found[label] = value, value - 1.96 * error, value + 1.96 * error, truth
    return found


def synthetic(folder, samples):
    markets = [one_market(folder / str(seed), seed) for seed in range(samples)]
    rows = []
    for name in markets[0]:
        values, lows, highs, truths = np.array([one[name] for one in markets], dtype=float).T
        is_stated = np.isfinite(values)
        rows.append(
            {
                "": name,
                "truth": truths.mean(),
                "mean": values[is_stated].mean() if is_stated.any() else np.nan,
                "covers": f"{((lows <= truths) & (truths <= highs)).sum()} of {is_stated.sum()}",
            }
        )
    show(f"{samples} synthetic markets of 300 vehicles over 12 weeks", rows)


def table_noise(folder, seeds=range(10, 22)):
    """One market's elasticity from tables with other seeds, beside the bootstrap's error."""
    settings = {"matching.effort": 4000, "synth.weeks": 12}
    api.synth(folder, api.Options(settings=settings), model="market")
    hours = demand.with_rain(pl.read_csv(folder / "market_hours.csv", try_parse_dates=True), None)
    streets, rows = Streets(0.4, 0.8, (1.0,) * 8, (1.0,) * 8), []
    for effort in (500, 2000, 4000):
        slopes, errors = [], []
        for seed in seeds:
            found = demand.recover(hours, table := Matching(streets, None, effort, seed))
            slopes.append(demand.quick_slope(found, EACH_HOUR, ()))
            errors.append(simulation_errors(found, table, Market(), has_slope=True)[1])
        rows.append(
            {"effort": effort, "mean": np.mean(slopes), "deviation": np.std(slopes, ddof=1)}
            | {"median error": np.median(errors), "least error": min(errors)}
        )
    show(f"The elasticity of one market, from {len(seeds)} tables", rows)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        table_7()
        table_13(Path(name))
        table_noise(Path(name) / "noise")
        synthetic(Path(name), int(sys.argv[1]) if sys.argv[1:] else 20)
