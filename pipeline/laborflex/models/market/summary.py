"""What `estimate market` reports."""

import polars as pl

from laborflex.models.market.checks import rain_check
from laborflex.models.market.matching import INVERTED
from laborflex.numerics.arrays import CONVERGED
from laborflex.results import Section, Summary, counted

_SUPPLY = {
    "no_fares": "it needs fares. Give a fare_per_minute column, or set market.fare_per_minute.",
    "too_few_hours": "it needs every hour of the day, and shifts that start in them.",
    "earnings_do_not_matter": "drivers do not clearly work more on days when demand raises "
    "earnings, so the scale of money is unknown. You can assume one with market.shock_scale.",
    "no_days": "rates for a mean day cannot show the scale of money. Assume one with "
    "market.shock_scale.",
}


def summarise(tables: dict[str, pl.DataFrame], elasticity: float | None) -> Summary:
    hours, estimates, fits = tables["hours"], tables["estimates"], tables["fits"]
    inverted = hours.filter(status=INVERTED)
    flagged = hours.remove(status=INVERTED)["status"].value_counts().sort("status").rows()
    supply = dict(fits.select("unit", "status").rows()).get("supply")
    width, length = tables["areas"].select("width_miles", "length_miles").row(0)
    warnings = []
    if bool(flagged):
        warnings.append(
            "passengers could not be recovered for "
            f"{counted(hours.height - inverted.height, 'hour')} "
            f"({', '.join(f'{count:,} {status}' for status, count in flagged)}), which are left "
            "out."
        )
    if supply is None:
        warnings.append(
            "there are no shifts, so supply is not estimated. Pass them with --shifts FILE, or "
            "their rates with --stopping FILE and --starting FILE."
        )
    if supply not in (None, CONVERGED):
        warnings.append(
            f"supply has no estimates ({supply}): "
            f"{_SUPPLY.get(str(supply), 'use more vehicles or days.')}"
        )
    shown = estimates.remove(pl.col("term").str.contains("_(outside|cost_hour)_[0-9]")).drop(
        "level"
    )
    sections = [
        Section.of(
            "The mean hour",
            tables["by_hour"].drop("mph_outside", "fare_per_minute"),
            about=["market.wait_minutes"],
        ),
        Section.of("Fits", fits.drop("level", "r_squared"), about=[]),
        Section.of("Estimates; supply is in money, without its terms for each hour", shown),
    ]
    if "groupings" in tables:
        title = "The elasticity under other groups of hours"
        sections.append(Section.of(title, tables["groupings"], about=["market.wait_elasticity"]))
    if "rain" in tables:
        sections.append(
            Section.of("Hours with rain", tables["rain"], about=["market.wait_minutes"])
        )
    # A finding gives only the reason with the widest range, and this one has none.
    rain = rain_check(hours)
    unknown_rain = [f"{rain.reason} {rain.remedy}"] if elasticity and rain.reason else []
    return Summary(
        headline=f"passengers inferred for {inverted.height:,} of {counted(hours.height, 'hour')}",
        facts={
            "hours": hours.height,
            "inverted": inverted.height,
            "elasticity": elasticity,
            "supply": supply,
        },
        sections=sections,
        caveats=[
            f"Passengers and waits are inferred from a simulated map of {width:g} × {length:g} "
            "miles, and only for the cabs in the data.",
            *unknown_rain,
        ],
        warnings=warnings,
    )
