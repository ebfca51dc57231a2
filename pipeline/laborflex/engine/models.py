"""The models' part of `run`: each in turn, and none stopped by another's failure."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import polars as pl

from laborflex.catalogue.declaration import Model, Scenario
from laborflex.catalogue.listing import SCENARIOS, scenarios_of
from laborflex.engine import skipping
from laborflex.engine.lookup import describe_estimate, describe_scenario
from laborflex.engine.stage import run_stage
from laborflex.engine.warming import is_due
from laborflex.errors import LaborflexError, LockedError, TooLittleDataError
from laborflex.options import Options
from laborflex.results import Check, Skipped, Summary
from laborflex.store.workspace import Workspace
from laborflex.verdicts.checks import has_failed


@dataclass
class ModelRun:
    options: Options
    insists: bool
    """Whether to fit a model that cannot give a supported finding."""
    failures: list[BaseException] = field(default_factory=list)

    @property
    def workspace(self) -> Workspace:
        return Workspace(Path(self.options.workspace))

    def results(self, models: Sequence[Model]) -> Iterator[Summary]:
        tried, left_out = [], []
        for model in models:
            scenarios = [SCENARIOS[name] for name in scenarios_of(model.name)]
            tried += [model.stage, *(one.stage for one in scenarios)]
            result = self._attempt(model.stage, partial(self._estimate, model))
            if isinstance(result, Skipped):
                # Its scenarios go unanswered for the same reason.
                checks = result.findings[0].checks if result.findings else []
                later = [skipping.skipped(one.stage, checks) for one in scenarios if checks]
                left_out += [result, *later]
                findings = [found for one in (result, *later) for found in one.findings]
                yield result.model_copy(update={"findings": findings})
                continue
            yield result
            for scenario in scenarios:
                simulate = partial(self._simulate, scenario, model)
                yield (result := self._attempt(scenario.stage, simulate))
                if isinstance(result, Skipped):
                    left_out.append(result)
        skipping.record_skipped(self.workspace, left_out, tried)

    def are_likely(self, models: Sequence[Model]) -> list[Model]:
        """Those that can be expected to be fitted, before there are panels to check."""
        return [one for one in models if self.insists or one.declared("warm_up", "USUAL", False)]

    def have_passed(self, models: Sequence[Model]) -> list[Model]:
        """Of the others, those with kernels to compile that the panels can support."""
        likely, passed = self.are_likely(models), []
        for model in models:
            # A fault in a check is reported when its model's turn comes.
            with suppress(Exception, pl.exceptions.PanicException):
                is_open = model not in likely and is_due(model)
                if is_open and not has_failed(self._screen(model.stage, "panel")):
                    passed.append(model)
        return passed

    def raise_any_failure(self) -> None:
        """A bug comes first, so that it decides the exit code."""
        for error in sorted(self.failures, key=lambda one: isinstance(one, LaborflexError)):
            raise error

    def _estimate(self, model: Model) -> Summary:
        if has_failed(checks := self._screen(model.stage, "panel")):
            return skipping.skipped(
                model.stage, skipping.with_generator(checks, model, self.workspace)
            )
        return run_stage(describe_estimate(model.name, None), self.options)

    def _simulate(self, scenario: Scenario, model: Model) -> Summary:
        if has_failed(checks := self._screen(scenario.stage, model.stage)):
            return skipping.skipped(scenario.stage, checks)
        return run_stage(describe_scenario(scenario.name), self.options)

    def _screen(self, stage: str, after: str) -> list[Check]:
        # Whoever has run it before may be using its tables, so they are kept up to date.
        is_wanted = self.insists or stage in self.workspace.stages()
        return [] if is_wanted else skipping.screened(self.workspace, stage, after)

    def _attempt(self, stage: str, work: Callable[[], Summary]) -> Summary:
        try:
            return work()
        except LockedError:
            raise
        except TooLittleDataError as error:
            return skipping.skipped(stage, [skipping.check_of(error)])
        except (Exception, pl.exceptions.PanicException) as error:
            self.failures.append(error)
            result = skipping.skipped(stage, [skipping.check_of(error)], failed=True)
            cause = (
                str(error)
                if isinstance(error, LaborflexError)
                else f"{type(error).__name__}: {error}"
            )
            return result.model_copy(update={"warnings": [f"{result.headline}: {cause}"]})
