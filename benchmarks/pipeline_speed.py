"""ingest + breaks + panel beside a DuckDB sort of the same files, on synthetic trips.

Arguments are sizes in millions of trips. Exits with 1 if a target is missed.
"""

import os
import subprocess
import sys
import time
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

TARGET_RATIO, TARGET_GB, TARGET_FLATNESS = 4, 4, 1.25
# The sort spills about as much as it reads, and the largest sizes would not leave the disk for it.
LARGEST_SORTED = 60
SORT = """
import duckdb, sys
duckdb.execute("set enable_progress_bar = false")
rows = duckdb.read_csv(sys.argv[2:]).order("hack_license, pickup_datetime")
rows.write_parquet(sys.argv[1])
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


def generate(folder, trips):
    from large_city import write_year

    return write_year(folder, trips)


def measure(folder, millions):
    # A child's peak memory starts from its parent's, so the trips are generated elsewhere.
    with get_context("spawn").Pool(1) as pool:
        files, trips = pool.apply(generate, (folder, millions * 1e6))
    os.sync()
    print(f"\n{trips:,} trips, {sum(file.stat().st_size for file in files) / 1e9:.1f} GB of CSV")
    sorts = {}
    for kind in ("trip_data", "trip_fare") if millions <= LARGEST_SORTED else ():
        own = [file for file in files if file.name.startswith(kind)]
        sorts[kind], memory = run(folder, "-c", SORT, "sorted.parquet", *own)
        print(f"  DuckDB sorts {kind}  {sorts[kind]:7.1f} s  {memory:5.2f} GB", flush=True)
    stages = {}
    for stage in ("ingest", "breaks", "panel"):
        given = files if stage == "ingest" else []
        stages[stage] = run(folder, "-m", "laborflex_cli", stage, *given, "--quiet")
        print("  {:23} {:7.1f} s  {:5.2f} GB".format(stage, *stages[stage]), flush=True)
        for file in given:
            file.unlink()
    seconds = sum(seconds for seconds, _ in stages.values())
    kept = sum(path.stat().st_size for path in (folder / "workspace").rglob("*")) / 1e9
    print(f"  all three               {seconds:7.1f} s  {1e6 * seconds / trips:.2f} µs a trip")
    print(f"  the workspace holds {kept:.1f} GB")
    met = max(memory for _, memory in stages.values()) < TARGET_GB
    if sorts:
        ratio = seconds / sum(sorts.values())
        print(f"  ratio to both sorts {ratio:.2f} (target: {TARGET_RATIO} or less)")
        print(f"  ratio to the sort of trip_data alone {seconds / sorts['trip_data']:.2f}")
        met &= ratio <= TARGET_RATIO
    return seconds / trips, met


def main(sizes):
    print("Synthetic trips. Times and peak memory are of whole processes.")
    results = []
    for millions in sizes:
        with TemporaryDirectory() as name:
            results.append(measure(Path(name), millions))
    paces = [pace for pace, _ in results]
    flatness = max(paces) / min(paces)
    print(f"\nslowest over fastest time a trip {flatness:.2f} (target: {TARGET_FLATNESS} or less)")
    return flatness <= TARGET_FLATNESS and all(met for _, met in results)


if __name__ == "__main__":
    sys.exit(not main([float(size) for size in sys.argv[1:]] or [5, 50]))
