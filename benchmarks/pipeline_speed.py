"""ingest + breaks + panel beside a DuckDB sort of the same files, on synthetic trips.

Arguments are sizes in millions of trips, and `one` or `two` for only that form of file.
"""

import os
import shutil
import subprocess
import sys
import time
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

TARGET_RATIO, TARGET_GB = 3, 2
# A longer run evens out the drift by itself.
TURNS, LARGEST_REPEATED = 3, 10
STAGES = ("ingest", "breaks", "panel")
FORMS = {"one": "one file of eight columns", "two": "New York's two files a month"}
# The sort spills about as much as it reads, and the largest sizes would not leave the disk for it.
LARGEST_SORTED = 60
SORT = """
import duckdb, sys
duckdb.execute("set enable_progress_bar = false")
duckdb.read_csv(sys.argv[2:]).order(sys.argv[1]).write_parquet("sorted.parquet")
"""


def run(folder, *arguments):
    """Seconds and peak gigabytes of a Python command."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {arguments}")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


def generate(folder, trips, form):
    from large_city import as_nyc, as_one_file, write_year

    return write_year(folder, trips, as_one_file if form == "one" else as_nyc)


def sort(folder, files, form):
    """Seconds. Each kind of file is sorted apart."""
    order = "driver_id, pickup_at" if form == "one" else "hack_license, pickup_datetime"
    seconds = 0
    for kind in sorted({file.name[:9] for file in files}):
        os.sync()
        seconds += run(folder, "-c", SORT, order, *(f for f in files if f.name[:9] == kind))[0]
        (folder / "sorted.parquet").unlink()
    return seconds


def pipeline(folder, files):
    """Each stage's seconds and gigabytes, in a new workspace."""
    shutil.rmtree(folder / "workspace", ignore_errors=True)
    os.sync()
    given = {"ingest": [*files, "--set", "city.timezone=America/New_York"]}
    return [
        run(folder, "-m", "laborflex_cli", stage, *given.get(stage, ()), "--quiet")
        for stage in STAGES
    ]


def measure(folder, millions, form):
    # A child's peak memory starts from its parent's, so the trips are generated elsewhere.
    with get_context("spawn").Pool(1) as pool:
        files, trips = pool.apply(generate, (folder, millions * 1e6, form))
    size = sum(file.stat().st_size for file in files) / 1e9
    print(f"\n{trips:,} trips in {FORMS[form]}, {size:.1f} GB")
    sorts, totals, peak = [], [], 0
    # The machine's speed drifts, so the two take turns.
    for turn in range(TURNS if form == "one" else 1):
        if millions <= LARGEST_SORTED:
            sorts.append(sort(folder, files, form))
            print(f"  DuckDB's sort {sorts[-1]:.1f} s")
        if turn and millions > LARGEST_REPEATED:
            continue
        seconds, gigabytes = zip(*pipeline(folder, files), strict=True)
        totals.append(sum(seconds))
        peak = max(peak, *gigabytes)
        each = ", ".join(f"{name} {own:.1f}" for name, own in zip(STAGES, seconds, strict=True))
        print(f"  ours {totals[-1]:.1f} s: {each}", flush=True)
    kept = sum(path.stat().st_size for path in (folder / "workspace").rglob("*")) / 1e9
    print(f"  {1e6 * median(totals) / trips:.2f} µs a trip. The workspace holds {kept:.2f} GB")
    print(f"  peak memory {peak:.2f} GB (target: under {TARGET_GB})")
    if not sorts:
        return peak < TARGET_GB
    ratio = median(totals) / min(sorts)
    print(f"  our median over the best sort {ratio:.2f} (target: {TARGET_RATIO} or less)")
    return peak < TARGET_GB and ratio <= TARGET_RATIO


def main(arguments):
    print("Synthetic trips. Times and peak memory are of whole processes.")
    sizes, met = [float(word) for word in arguments if word not in FORMS], True
    for form in [word for word in arguments if word in FORMS] or FORMS:
        for millions in sizes or ([5, 50] if form == "one" else [5]):
            with TemporaryDirectory() as name:
                met &= measure(Path(name), millions, form)
    return met


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
