"""The models and their scenarios, by the names that users type."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from laborflex.config.schema import Config
from laborflex.errors import InputError, suggest
from laborflex.models.rest_breaks import estimate, scenarios
from laborflex.stage import Stage

Scenario = Callable[[Config], Stage]


@dataclass(frozen=True)
class Model:
    estimate: Callable[[Path | None, Config], Stage]
    scenarios: Mapping[str, Scenario]


MODELS = {
    "rest-breaks": Model(
        estimate.describe,
        {
            "fixed-schedule": scenarios.describe_fixed_schedule,
            "mandatory-break": scenarios.describe_mandatory_break,
        },
    )
}


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"there is no model called {name}.\n{suggest(name, MODELS)}")
    return MODELS[name]


def find_scenario(name: str) -> Scenario:
    known = {key: found for model in MODELS.values() for key, found in model.scenarios.items()}
    if name not in known:
        raise InputError(f"there is no scenario called {name}.\n{suggest(name, known)}")
    return known[name]
