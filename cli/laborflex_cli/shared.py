"""The options that commands share, declared once."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from laborflex.options import Options
    from laborflex.results import Summary

# By name: the annotation and the default.
Parameters = dict[str, tuple[Any, Any]]


def option(kind: Any, default: Any, *names: str, **details: Any) -> tuple[Any, Any]:
    return Annotated[kind, Option(*names, **details)], default


_OPTIONS = {
    "workspace": option(
        Path, Path("workspace"), "-w", "--workspace", metavar="DIR", help="Where tables are kept."
    ),
    "config": option(
        str | None,
        None,
        "-c",
        "--config",
        metavar="PRESET_OR_FILE",
        help="A preset or a TOML file. The workspace remembers it.",
    ),
    "assignments": option(
        list[str] | None,
        None,
        "--set",
        metavar="SECTION.KEY=VALUE",
        help="One setting. The workspace remembers it; an empty value forgets it.",
    ),
    "seed": option(int | None, None, "--seed", help="Seed for anything random."),
    "workers": option(int | None, None, "--workers", min=1, help="Threads. Default: cores + 1."),
    "scheduler": option(
        str, "local", "--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on."
    ),
    "force": option(bool, False, "--force", help="Compute again, even if nothing changed."),
    "quiet": option(bool, False, "--quiet", help="Print only warnings and errors."),
    "as_json": option(bool, False, "--json", help="Print the result as JSON."),
}
FOR_READERS = ("workspace", "config", "assignments", "quiet", "as_json")


@dataclass(frozen=True)
class Call:
    options: "Options"
    quiet: bool
    as_json: bool

    def show(self, summary: "Summary") -> None:
        from laborflex_cli import render

        render.warnings(summary)
        if self.as_json:
            print(summary.model_dump_json())
        elif not self.quiet:
            render.summary(summary)


def with_shared(
    *names: str, more: Parameters | None = None
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Replace a command's first parameter, a Call, with the shared options, or with some.

    The command takes those in `more` as keywords.
    """
    chosen = (more or {}) | {name: _OPTIONS[name] for name in names or _OPTIONS}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name, default) for name, (_, default) in _OPTIONS.items()}
            command(_call(given), **arguments)

        _, *written = inspect.signature(command).parameters.values()
        own = [parameter for parameter in written if parameter.kind != parameter.VAR_KEYWORD]
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind
            )
            for name, (kind, default) in chosen.items()
        ]
        run.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        return run

    return decorate


def _call(given: dict[str, Any]) -> Call:
    if given["workers"]:
        # polars sizes its own pool once, when it is imported.
        os.environ.setdefault("POLARS_MAX_THREADS", str(given["workers"]))
    from laborflex.config.keys import parse_assignment
    from laborflex.options import Options
    from laborflex_cli.render import progress_bar

    options = Options(
        workspace=given["workspace"],
        config=given["config"],
        settings=dict(parse_assignment(text) for text in given["assignments"] or ()),
        workers=given["workers"],
        scheduler=given["scheduler"],
        force=given["force"],
        progress=None if given["quiet"] else progress_bar(),
    )
    return Call(options.setting({"seed": given["seed"]}), given["quiet"], given["as_json"])
