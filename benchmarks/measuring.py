"""What the benchmarks share: a stopwatch, a table in Markdown, and a fit to a table."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from laborflex import api


def timed(function, *arguments, repeats=1, **options):
    start = time.perf_counter()
    for _ in range(repeats):
        result = function(*arguments, **options)
    return result, (time.perf_counter() - start) / repeats


def show(title, rows):
    print(f"\n{title}\n")
    cells = [
        [f"{value:.3f}" if isinstance(value, float) else str(value) for value in row.values()]
        for row in rows
    ]
    for line in (list(rows[0]), ["---"] * len(rows[0]), *cells):
        print(f"| {' | '.join(line)} |", flush=True)


def timed_estimate(model, rows, *scenarios, settings=None):
    """The result and the seconds of `estimate --data`, and then of each scenario."""
    with TemporaryDirectory() as name:
        file, options = Path(name, "table.parquet"), api.Options(Path(name, "workspace"))
        rows.write_parquet(file)
        found = [timed(api.estimate, model, options.setting(settings or {}), data=file)]
        return found + [timed(api.simulate, scenario, options) for scenario in scenarios]
