"""`estimate pay` and its two rules beside `breaks`, on the same synthetic trips.

Arguments are sizes in millions of trips. Exits with 1 if a target is missed.
"""

import sys
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from measuring import show
from pipeline_speed import generate, run

TARGET_RATIO, TARGET_FLATNESS, REPEATS = 1, 1.25, 3
COMMANDS = ("breaks", "estimate pay", "simulate pay-floor", "simulate hours-limit")
# Memory follows a bucket's size, which has a cap. Both logs get the size that the larger would.
TRIPS_A_BUCKET = 320_000


def measure(folder, millions):
    # A child's peak memory starts from its parent's, so the trips are generated elsewhere.
    with get_context("spawn").Pool(1) as pool:
        files, trips = pool.apply(generate, (folder, millions * 1e6, "two"))
    buckets = f"ingest.buckets={round(trips / TRIPS_A_BUCKET)}"
    run(folder, "-m", "laborflex_cli", "ingest", *files, "--set", buckets, "--quiet")
    for file in files:
        file.unlink()
    rounds = [
        [run(folder, "-m", "laborflex_cli", *one.split(), "--force", "--quiet") for one in COMMANDS]
        for _ in range(REPEATS)
    ]
    rows = [
        {"command": command, "seconds": median(s for s, _ in own), "GB": max(m for _, m in own)}
        for command, own in zip(COMMANDS, zip(*rounds, strict=True), strict=True)
    ]
    show(f"{trips:,} trips: the median time of {REPEATS} runs, and the peak memory", rows)
    ratios = [sum(seconds for seconds, _ in others) / first[0] for first, *others in rounds]
    print(f"\nthe three over breaks {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
    return median(ratios), max(row["GB"] for row in rows[1:])


def main(sizes):
    print("Synthetic trips. Times and peak memory are of whole processes.")
    results = []
    for millions in sorted(sizes):
        with TemporaryDirectory() as name:
            results.append(measure(Path(name), millions))
    (_, least), (ratio, most) = results[0], results[-1]
    print(
        f"\nat the largest size, the three over breaks {ratio:.2f} (target: {TARGET_RATIO} or less)"
    )
    print(f"memory over the smallest's {most / least:.2f} (target: {TARGET_FLATNESS} or less)")
    return ratio <= TARGET_RATIO and most / least <= TARGET_FLATNESS


if __name__ == "__main__":
    sys.exit(not main([float(size) for size in sys.argv[1:]] or [1.7, 5]))
