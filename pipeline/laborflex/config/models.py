"""The settings of the models and their scenarios."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Field, model_validator

from laborflex.config.kinds import Count, Group, NonNegative, Positive, Share, Word


def _rising(values: Sequence[Any]) -> Sequence[Any]:
    firsts = [value[0] if isinstance(value, tuple) else value for value in values]
    if not values or any(low >= high for low, high in pairwise(firsts)):
        raise ValueError("list one or more, from the lowest to the highest.")
    return values


Rising = AfterValidator(_rising)
HourOfDay = Annotated[int, Field(ge=0, le=23)]
Counterfactual = Literal[
    "medallions",
    "dispatch",
    "hail_and_dispatch",
    "two_hail",
    "two_dispatch",
    "all_fleet",
    "density",
]
Control = Literal["weather", "location", "holiday", "month", "hour_of_week"]


class Data(Group):
    """For a table given with --data."""

    columns: dict[str, str] = Field(default_factory=dict)
    scales: dict[str, Positive] = Field(default_factory=dict)


class RestBreaks(Group):
    min_pooled_shifts: Annotated[int, Field(ge=1)] = 20
    min_decisions: Annotated[int, Field(ge=1)] = 50
    intercept_bound: Annotated[float, Field(ge=20, le=60)] = 30
    bootstrap: Count = 0
    bootstrap_unit: Literal["shift", "driver"] = "shift"

    @model_validator(mode="after")
    def _enough_draws(self) -> Self:
        if self.bootstrap == 1:
            raise ValueError("one bootstrap draw has no spread. Use 0 for none, or about 200.")
        return self


class Scenarios(Group):
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95


class FixedSchedule(Group):
    schedule: str = "5 work, 1 break, 5 work, 2 break, 5 work"


class MandatoryBreak(Group):
    limit_hours: Annotated[
        tuple[Annotated[float, Field(gt=0, le=24, multiple_of=0.5)], ...], Field(min_length=1)
    ] = (4, 5, 6)


class ReservationWage(Group):
    method: Literal["quadrature", "mcmc"] = "quadrature"
    prior: Literal["default", "loose_means", "loose_shocks", "loose_both"] = "default"
    expectations: Literal["full", "partial"] = "full"
    min_weeks: Positive = 2
    effective_draws: Annotated[int, Field(ge=50, le=1500)] = 150
    draws: Annotated[int, Field(ge=200)] = 10_000
    chains: Annotated[int, Field(ge=1, le=16)] = 2
    schedule_types: Annotated[int, Field(ge=1, le=50)] = 5


class Flexibility(Group):
    wage_rise: Annotated[float, Field(gt=-1)] = 0.1
    fee_share: Annotated[float, Field(gt=0, le=1)] = 0.2
    commission: Annotated[float, Field(ge=0, lt=1)] = 0.2


class WorkCost(Group):
    draws: Annotated[int, Field(ge=8, le=5000)] = 100
    month_effects: bool = False
    min_days: Annotated[int, Field(ge=2)] = 14
    clusters: Annotated[int, Field(ge=1, le=50)] = 6


class Subsidy(Group):
    demand_rise: Annotated[float, Field(ge=0, le=10)] = 0.05
    pass_through: Share = 0
    period: Literal["all", "morning", "afternoon", "night"] = "all"
    budget: NonNegative | None = None
    max_amount: Positive = 9
    levels: Annotated[int, Field(ge=2, le=20)] = 10
    max_orders_per_hour: Positive = 1.2
    profit_per_order: Positive | None = None
    draws: Annotated[int, Field(ge=8, le=4096, multiple_of=8)] = 64
    holdout: bool = True


class Map(Group):
    width_miles: Annotated[float, Field(ge=0.2, le=30)] | None = None
    length_miles: Annotated[float, Field(ge=0.2, le=30)] | None = None
    areas: Annotated[int, Field(ge=1, le=64)] = 8
    shares: Literal["trips", "config"] = "trips"
    pickup_shares: tuple[NonNegative, ...] = ()
    dropoff_shares: tuple[NonNegative, ...] = ()


class Matching(Group):
    patience_minutes: Annotated[float, Field(ge=1, le=120)] = 20
    effort: Annotated[int, Field(ge=500)] = 20_000
    cabs: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    passengers: Annotated[float, Field(ge=1, le=1e7)] | None = None
    miles: Annotated[float, Field(ge=0.05, le=100)] | None = None
    mph: Annotated[float, Field(ge=1, le=100)] | None = None
    dispatch: bool = False


class Market(Group):
    shifts_file: str | None = None
    hour_groups: Annotated[tuple[HourOfDay, ...], Rising] = (2, 6, 10, 15, 20)
    shift_change_hours: tuple[HourOfDay, ...] = (16, 17)
    owner_drivers: Count = 2
    fare_per_minute: Positive | None = None
    shock_scale: Positive | None = None


class Equilibrium(Group):
    scenarios: tuple[Counterfactual, ...] = get_args(Counterfactual)
    medallion_changes: tuple[Annotated[float, Field(gt=-1, le=10)], ...] = (-0.1, 0.1)
    density: Annotated[float, Field(gt=0, le=10)] = 0.5
    elasticity: Annotated[float, Field(lt=0)] | None = None
    lease: NonNegative = 120


class HoursOffers(Group):
    covariates: tuple[Word, ...] | None = None
    bands: Annotated[
        tuple[Annotated[int, Field(ge=1, le=168)], ...], Field(min_length=2), Rising
    ] = (15, 25, 35, 39, 40, 45, 55, 65, 75)
    most_offers: Annotated[int, Field(ge=3, le=30)] = 10
    missing_wages: Literal["impute", "drop"] = "impute"
    starts: Annotated[int, Field(ge=1, le=100)] = 4


class Tax(Group):
    brackets: Annotated[
        tuple[tuple[NonNegative, Annotated[float, Field(ge=0, lt=1)]], ...], Rising
    ] = ((0, 0), (200, 0.15), (600, 0.3))


class Elasticity(Group):
    controls: tuple[Control, ...] = ("weather", "location", "holiday", "month", "hour_of_week")
    covariates: tuple[Word, ...] = ()
    overlap: Literal["usual", "own"] = "usual"
    by_shift_type: bool = True
    evidence: bool = True
    max_trips: Annotated[int, Field(ge=1000)] = 2_000_000
    hour_bins: tuple[Positive, ...] = (3, 6, 7, 8, 9, 10, 11, 12)
    income_bins: tuple[Positive, ...] = (100, 150, 200, 250, 300, 350, 400)


class Sensitivity(Group):
    market_minutes: tuple[NonNegative, ...] = (15, 20, 30)
    search_multiples: tuple[NonNegative, ...] = (1, 2)
    fixed_minutes: tuple[Positive, ...] = (30, 45, 60)
    farber_scales: tuple[Positive, ...] = (1, 1.5)
