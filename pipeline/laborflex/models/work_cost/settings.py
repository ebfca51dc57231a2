"""The settings of the model and its scenarios. docs/config.md explains each."""

from typing import Annotated, Literal

from pydantic import Field

from laborflex.config.kinds import Group, NonNegative, Positive, Share


class WorkCost(Group):
    method: Literal["corrected", "paper"] = "corrected"
    draws: Annotated[int, Field(ge=8, le=5000)] = 100
    month_effects: bool = False
    min_days: Annotated[int, Field(ge=2)] = 14
    clusters: Annotated[int, Field(ge=1, le=50)] = 6


class Subsidy(Group):
    amounts = ("max_amount",)

    demand_rise: Annotated[float, Field(ge=0, le=10)] = 0.05
    pass_through: Share = 0
    compared_pass_throughs: tuple[Share, ...] = ()
    period: Literal["all", "morning", "afternoon", "night"] = "all"
    budget: NonNegative | None = None
    max_amount: Positive = 9
    levels: Annotated[int, Field(ge=2, le=20)] = 10
    max_orders_per_hour: Positive = 1.2
    profit_per_order: Positive | None = None
    draws: Annotated[int, Field(ge=8, le=4096, multiple_of=8)] = 64
    holdout: bool = True


SECTIONS = (WorkCost, Subsidy)
