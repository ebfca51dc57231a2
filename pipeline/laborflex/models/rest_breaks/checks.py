"""What must hold for the model's estimates to be believed."""

import numpy as np
import polars as pl

from laborflex.models.rest_breaks.states import LAST_SLOT
from laborflex.numerics.arrays import CONVERGED
from laborflex.numerics.inference import Statistic
from laborflex.results import Check
from laborflex.verdicts.checks import at_least, at_most
from laborflex.verdicts.common import fitted_checks, log_checks, sign_check, tariff_checks
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import Z
from laborflex.verdicts.searches import break_checks, pay_checks

_FIT = at_most(0.1, "model_fit", "Share by which the model misses the mean unbroken spell of work")
# docs/accuracy.md measures the bias by the number of shifts.
_HISTORY = at_least(40, "long_histories", "Shifts of the median driver")
_VARIES = at_least(1, "earnings_vary", "Earnings terms in the model")
_MARKET = at_least(5, "thick_market", "Drivers at work in the median minute")
# Weather and holidays give 0.1 to 0.2. A fare rise of 17% gave 0.7, and halved the coefficient.
_STEADY = at_most(0.25, "steady_pay", "Share of the variance of market earnings between weeks")
_NOT_NEGATIVE = at_least(-round(Z, 2), "right_sign", "Estimate over its standard error")
_POOLED = at_least(
    round(Z, 2), "pooled_agrees", "Pooled earnings coefficient over its standard error"
)
_SIZE = at_most(1, "possible_size", "Loss as a share of a shift's revenue")
_SEEN = at_least(0.75, "long_shifts_fitted", "Share of the time beyond the cap that the model sees")


def pooled_estimate(evidence: Evidence, term: str) -> tuple[float, float]:
    """The day and night fits together, weighted by their decisions, and the standard error."""
    rows = (
        evidence.read("rest_breaks.estimates")
        .filter(level="pooled", term=term)
        .drop_nulls(["estimate", "std_error"])
        .join(evidence.read("rest_breaks.fits").filter(level="pooled"), on="unit")
        .sort("unit")
    )
    if rows.is_empty():
        return np.nan, np.nan
    values, errors, sizes = rows.select("estimate", "std_error", "observations").to_numpy().T
    weights = sizes / sizes.sum()
    return float(weights @ values), float(np.linalg.norm(weights * errors))


def paper_checks(evidence: Evidence, term: str, _: Statistic) -> list[Check]:
    drivers, unit = evidence.read("rest_breaks.fits").filter(level="driver"), evidence.unit
    fitted = drivers.filter(status=CONVERGED)
    checks = [
        *log_checks(evidence),
        *break_checks(evidence),
        *fitted_checks(fitted.height, drivers.height, unit, "rest_breaks.fits"),
    ]
    if term == "earnings":
        checks += pay_checks(evidence)
    if fitted.is_empty():
        return checks
    spells = evidence.read("rest_breaks.model_fit").filter(statistic="unbroken_hours")
    observed, predicted = spells.select("observed", "predicted").to_numpy().mean(axis=0)
    shifts = float(np.median(fitted["shifts"]))
    return [
        *checks,
        _FIT.require(
            abs(predicted / observed - 1),
            f"The fitted model has {predicted:.1f} hours of unbroken work where the data have "
            f"{observed:.1f}.",
            "Check the break rule, or fit groups of drivers who work alike.",
        ),
        _HISTORY.prefer(
            shifts,
            f"With {shifts:.0f} shifts each, {unit}s' own estimates are too far from zero, so the "
            "range reaches to the pooled one.",
            f"Use a log with {_HISTORY.threshold:g} shifts or more of each {unit}.",
            pooled_estimate(evidence, term)[0],
        ),
    ]


def share_between_weeks(minutes: pl.LazyFrame) -> float:
    """Of the variance of market earnings around the usual, weighted by the drivers at work."""
    excess = pl.col("next_30_dollars") - pl.col("usual_30_dollars")
    week = pl.col("minute_at").dt.date().dt.truncate("1w").rank("dense").cast(pl.Int64) - 1
    rows = minutes.filter(excess.is_not_null(), pl.col("drivers") > 0)
    weeks, drivers, values = rows.select(week, "drivers", excess).collect()
    if weeks.is_empty():
        return 0.0
    centred = values.to_numpy() - np.average(values, weights=drivers)
    between = np.bincount(weeks, drivers * centred) ** 2 / np.bincount(weeks, drivers)
    return float(between.sum() / max(drivers.to_numpy() @ centred**2, 1e-9))


def earnings_checks(evidence: Evidence, mean: Statistic, of_fit: list[Check]) -> list[Check]:
    has_term = "earnings" in evidence.read("rest_breaks.estimates")["term"]
    checks = [
        _VARIES.require(
            1 if has_term else 0,
            "The data hold no earnings that vary, so nothing ties utility to money.",
            "Use a log with fares, or assume them with a tariff.",
        )
    ]
    if "market_minutes" in evidence.tables:
        minutes = evidence.tables["market_minutes"].scan().drop_nulls("dollars_per_hour")
        at_work = minutes.select(pl.median("drivers")).collect().item()
        checks += [
            _MARKET.require(
                at_work,
                f"So few {evidence.unit}s work at once that the market's earnings are their own "
                "luck.",
                "Use a log of more of the city's fleet.",
            ),
            _STEADY.require(
                share_between_weeks(minutes),
                "Pay changes for weeks at a time, as with a new tariff, and the model takes that "
                "for a passing surprise.",
                "Split the log where pay changes, and fit each part.",
            ),
        ]
    sign = _NOT_NEGATIVE.require(
        mean.value / mean.std_error,
        "Drivers seem to rest more when pay is high. The model cannot explain that, and a "
        "correction for false breaks may have overshot.",
        "Check the fares and the break rule.",
    )
    return [*log_checks(evidence), *checks, *of_fit, sign, *tariff_checks(evidence, mean.value)]


def dollar_checks(evidence: Evidence, mean: Statistic, loss_share: float | None) -> list[Check]:
    """Dollars are utility over the earnings coefficient, so that must be clear of zero."""
    reason = "Drivers' response to pay cannot be told from zero, so a loss has no price in money."
    remedy = "Use more drivers, or a market whose earnings vary more."
    checks = [sign_check(mean.value, mean.std_error, reason, remedy)]
    if "rest_breaks.corrected" not in evidence.tables:
        pooled, error = pooled_estimate(evidence, "earnings")
        checks.append(_POOLED.require(pooled / error, reason, remedy))
    if loss_share is not None:
        reason = (
            "The loss comes out above all that a shift earns, so the response to pay is too "
            "small to be true."
        )
        checks.append(_SIZE.require(loss_share, reason, remedy))
    return checks


def long_shift_checks(evidence: Evidence, hours: float) -> list[Check]:
    """The model ends at its horizon, and its sample leaves out the longest shifts."""
    if "half_hours" not in evidence.tables:
        return []
    sample = evidence.facts("panel") if evidence.is_log else {}
    max_hours = sample.get("max_hours", evidence.config.sample.max_hours)
    cap, longest = round(2 * hours), 2 * max_hours
    beyond = evidence.tables["half_hours"].scan().filter(pl.col("period") >= cap)
    is_seen = (pl.col("slot") <= LAST_SLOT) & (pl.max("period").over("shift_id") < longest)
    share = beyond.remove(action="end").select(is_seen.mean()).collect().item()
    reason = (
        "No shift lasts as long as the cap."
        if share is None
        else "Much of the time beyond the cap lies beyond the model's horizon, or in "
        "shifts too long for its sample."
    )
    return [_SEEN.require(share, reason, "Try a shorter cap.")]
