"""The settings of the model and its scenarios. docs/config.md explains each."""

from typing import Annotated, ClassVar, Literal, get_args

from pydantic import Field

from laborflex.config.kinds import Count, Group, NonNegative, Positive, Rising

MOST_DRAWS = 256
EACH_HOUR = tuple(range(24))
HourOfDay = Annotated[int, Field(ge=0, le=23)]
DispatchRule = Literal["closest", "in_time", "one_mile", "half_mile", "scarce_side", "slow"]
Counterfactual = Literal[
    "medallions",
    "dispatch",
    "hail_and_dispatch",
    "two_hail",
    "two_dispatch",
    "all_fleet",
    "density",
]


class Matching(Group):
    patience_minutes: Annotated[float, Field(ge=1, le=120)] = 20
    cruise_speed: Annotated[float, Field(ge=0.1, le=2)] = 1
    method: Literal["steady", "paper"] = "steady"
    effort: Annotated[int, Field(ge=500, le=10_000_000)] = 20_000
    cabs: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    passengers: Annotated[float, Field(ge=1, le=1e7)] | None = None
    miles: Annotated[float, Field(ge=0.05, le=100)] | None = None
    mph: Annotated[float, Field(ge=1, le=100)] | None = None
    dispatch: bool = False
    dispatch_rule: DispatchRule = "closest"


class Market(Group):
    paths = ("shifts_file", "stopping_file", "starting_file")
    former_defaults: ClassVar[dict[str, object]] = {"hour_groups": [2, 6, 10, 15, 20]}

    shifts_file: str | None = None
    stopping_file: str | None = None
    starting_file: str | None = None
    search_gap_minutes: Annotated[float, Field(ge=0, le=60)] = 45
    map_doubt: Annotated[float, Field(ge=0, le=0.75)] = 0.25
    hour_groups: Annotated[tuple[HourOfDay, ...], Rising] = EACH_HOUR
    shift_change_hours: tuple[HourOfDay, ...] = (16, 17)
    owner_drivers: Count = 2
    fare_per_minute: Positive | None = None
    hourly_costs: bool = True
    shock_scale: Positive | None = None


class Equilibrium(Group):
    amounts = ("lease",)

    scenarios: tuple[Counterfactual, ...] = get_args(Counterfactual)
    medallion_changes: tuple[Annotated[float, Field(gt=-1, le=10)], ...] = (-0.1, 0.1)
    density: Annotated[float, Field(gt=0, le=10)] = 0.5
    elasticity: Annotated[float, Field(lt=0)] | None = None
    lease: NonNegative = 120
    longest_wait_minutes: Positive | None = None
    draws: Annotated[int, Field(ge=20, le=MOST_DRAWS)] = 64


SECTIONS = (Matching, Market, Equilibrium)
