"""The workspace as the report sees it, without anything that could name a driver."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from laborflex.city.money import Money
from laborflex.config.keys import PATH_KEYS
from laborflex.config.schema import Config
from laborflex.errors import StageError
from laborflex.results import Finding
from laborflex.store.manifest import Manifest
from laborflex.store.tables import Table
from laborflex.store.workspace import Workspace
from laborflex.verdicts.record import all_findings, current_manifests
from laborflex.verdicts.withholding import FEWEST, verdict_notes

# Files are often named after drivers, and input.driver is an id.
_PRIVATE_KEYS = (*PATH_KEYS, "input.driver", "osrm.url")
# Where a warning quotes a cell, an id, or a file that was not read.
_QUOTATIONS = {
    r", such as .*": ".",
    r"^the ids \S+ and \S+ both": "ids with and without leading zeros both",
    r"^(the ids come from the files' names), as in .*(, and last for only part)": r"\1\2",
    r"^left out, (with no pickup or dropoff times|with no pings): .*": r"tables \1 were left out.",
    r"^.* (is not UTF-8 text|changed while it was read)": r"an input file \1",
    r"^.* (has none of the table's columns)": r"a table \1",
}


@dataclass(frozen=True)
class Sources:
    manifests: dict[str, Manifest]
    stale: frozenset[str]
    tables: dict[str, Table]
    skipped: dict[str, Manifest]
    config: Config

    @classmethod
    def of(cls, workspace: Workspace, config: Config) -> Self:
        manifests = {manifest.stage: manifest for manifest in workspace.require_manifests()}
        problems = [found for stage in manifests for found in workspace.problems(stage, config)]
        if damaged := [problem for problem in problems if problem.state == "damaged"]:
            raise StageError(workspace.advice(damaged[:1]))
        stale = frozenset(problem.stage for problem in problems if problem.stage in manifests)
        manifests |= {one.stage: one for one in current_manifests(workspace, config)}
        skipped = {one.stage: one for one in workspace.skipped(config)}
        return cls(manifests, stale, workspace.tables(*manifests.values()), skipped, config)

    def is_current(self, stage: str) -> bool:
        return stage in self.manifests and stage not in self.stale

    def is_private(self, stage: str) -> bool:
        """Whether its results are of a fleet so small that they could give a driver away."""
        earlier = self.manifests[stage].upstream if stage in self.manifests else ()
        if "ingest" in earlier and "ingest" in self.manifests:
            return bool(1 < self.manifests["ingest"].summary.facts["drivers"] < FEWEST)
        return any(map(self.is_private, earlier))

    @cached_property
    def findings(self) -> list[Finding]:
        current = [one for stage, one in self.manifests.items() if self.is_current(stage)]
        return [
            one.model_copy(update={"reason": self.anonymous(one.reason)})
            for one in all_findings([*current, *self.skipped.values()])
        ]

    def own_caveats(self, stage: str) -> list[str]:
        """Those that do not already hold for the whole log."""
        general = self.manifests["ingest"].summary.caveats if self.is_current("ingest") else []
        return [text for text in self.manifests[stage].summary.caveats if text not in general]

    @cached_property
    def inputs(self) -> list[dict[str, Any]]:
        files = {file.sha256: file for m in self.manifests.values() for file in m.inputs}
        return [
            {"input": number, "bytes": file.size, "sha256": digest}
            for number, (digest, file) in enumerate(files.items(), start=1)
        ]

    def money(self, stage: str) -> Money:
        """A fit to a user's own table knows nothing of the log's."""
        manifest = self.manifests[stage]
        if earlier := [name for name in manifest.upstream if name in self.manifests]:
            return self.money(earlier[0])
        return Money.of(self.config, {stage: manifest.summary})

    def notes_for(self, stage: str) -> list[str]:
        """For a file that travels without the report."""
        return self.manifests[stage].summary.caveats + verdict_notes(self.findings, stage)

    def versions(self) -> list[dict[str, Any]]:
        return [
            {
                "stage": stage,
                "state": "out of date" if stage in self.stale else "current",
                "version": manifest.version,
                "laborflex": manifest.package_version,
                "format": manifest.format_version,
                "seed": manifest.seed,
            }
            for stage, manifest in self.manifests.items()
        ]

    def settings(self, stage: str) -> list[dict[str, str]]:
        return [
            {"setting": key, "value": "(given)" if key in _PRIVATE_KEYS else _as_text(value)}
            for key, value in self.manifests[stage].config.items()
            if value is not None
        ]

    def anonymous(self, warning: str) -> str:
        for pattern, replacement in _QUOTATIONS.items():
            warning = re.sub(pattern, replacement, warning, flags=re.DOTALL)
        return self._file_names.sub("an input file", warning)

    @cached_property
    def _file_names(self) -> re.Pattern[str]:
        names = {Path(file.path).name for m in self.manifests.values() for file in m.inputs}
        for manifest in self.manifests.values():
            names |= {
                row["file"]
                for part in manifest.summary.sections
                if part.title == "Files"
                for row in part.rows
                if "file" in row
            }
            # Files of pings are too many for a table.
            names |= {*manifest.summary.facts.get("ping_files", ())}
        longest_first = sorted(map(re.escape, names), key=len, reverse=True)
        return re.compile(rf"(?<!\w)({'|'.join(longest_first) or '(?!)'})(?!\w)")


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
