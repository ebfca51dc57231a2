"""The entry point, and the one place that turns errors into exit codes."""

import os
import signal
import sys
import traceback

from laborflex.errors import InputError, LaborflexError, LockedError, ServiceError, StageError
from laborflex.system.process import tune_process
from laborflex.text.formatting import printable
from laborflex_cli.commands import app
from laborflex_cli.pipes import prepare_streams

_EXIT_CODES = {InputError: 2, StageError: 3, ServiceError: 4, LockedError: 5}


def main() -> None:
    prepare_streams()
    tune_process()
    # Leave through the usual clean-up, with the exit code that shells give for the signal.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(prog_name="laborflex")
    except LaborflexError as error:
        code = next((code for kind, code in _EXIT_CODES.items() if isinstance(error, kind)), 1)
        _fail(str(error), code)
    except OSError as error:
        _fail(f"{error}\nCheck the path, its permissions and the free space on its disk.", 2)
    except Exception as error:
        if os.environ.get("LABORFLEX_TRACEBACK"):
            traceback.print_exc()
        _fail(
            f"{type(error).__name__}: {error}\nThis is a bug in laborflex. Please report it, with "
            "the output of the same command under LABORFLEX_TRACEBACK=1.",
            1,
        )


def _fail(message: str, code: int) -> None:
    print(f"error: {printable(message, keep_lines=True)}", file=sys.stderr)
    sys.exit(code)
