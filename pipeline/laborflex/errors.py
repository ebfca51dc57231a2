"""Failures that the user can mend. Each message gives the cause, then the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class LaborflexError(Exception):
    """The base of every error raised on purpose."""


class InputError(LaborflexError):
    """Bad usage, config or input."""


class TooLittleDataError(InputError):
    """The input is sound, but cannot support this model or scenario."""


class StageError(LaborflexError):
    """An earlier stage is missing, stale or damaged."""


class ServiceError(LaborflexError):
    """A server or an outside program failed."""


class LockedError(LaborflexError):
    """Another process is writing to the workspace."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest choice to a misspelt word as a question, or else all the choices."""
    known = list(choices)
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(known)}."
