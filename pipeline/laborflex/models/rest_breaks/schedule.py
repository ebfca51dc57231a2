"""A fixed schedule, written as `5 work, 1 break, 5 work`."""

import re

from laborflex.errors import InputError
from laborflex.models.rest_breaks.states import BREAK, WORK

_RUN = re.compile(r"([0-9]{1,3})\s*(w|work|b|breaks?)")


def parse_schedule(text: str) -> list[int]:
    """The action of each half hour."""
    actions: list[int] = []
    for part in text.lower().split(","):
        run = _RUN.fullmatch(part.strip())
        if run is None:
            raise _refusal(text, f"{part.strip()!r} is not a number followed by work or break")
        actions += [WORK if run[2].startswith("w") else BREAK] * int(run[1])
    if actions[:1] != [WORK]:
        raise _refusal(text, "a shift starts with work")
    return actions


def _refusal(text: str, cause: str) -> InputError:
    return InputError(
        f"the schedule {text!r} is not valid: {cause}.\n"
        "Count half hours, as in --schedule '6 work, 2 break, 6 work'."
    )
