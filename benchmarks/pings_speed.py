"""`ingest` of synthetic GPS pings beside a DuckDB sort of the same file, at two sizes.

Arguments are sizes in millions of pings. Exits with 1 if a target is missed.
"""

import sys
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from measuring import show
from pipeline_speed import run

TARGET_RATIO, TARGET_FLATNESS, REPEATS = 3, 1.25, 3
SORT = """
import duckdb
duckdb.execute("set enable_progress_bar = false")
duckdb.read_parquet("pings.parquet").order("cab_id, time").write_parquet("sorted.parquet")
"""
INGEST = ("ingest", "pings.parquet", "-c", "nyc-2013", "--force", "--quiet")


def generate(folder, pings):
    """Copies of one synthetic fleet under other ids, in order of time, as a city logs them."""
    import polars as pl
    import pyarrow.parquet as pq

    from laborflex import api

    drivers = min(40, max(2, round(pings / 12_000)))
    settings = {"synth.drivers": drivers, "synth.weeks": 4, "synth.pings": "vehicle"}
    made = api.synth(folder / "city", api.Options(settings=settings))
    fleet = pl.read_parquet(made.facts["files"][0]).drop("vendor").sort("time")
    copies = pl.DataFrame({"copy": range(max(1, round(pings / fleet.height)))})

    def copied(rows):
        rows = rows.join(copies, how="cross", maintain_order="left")
        # A copy lies a little to the north, so that its columns pack no better than real ones.
        return rows.select(
            pl.format("{}-{}", "vehicle_id", "copy").alias("cab_id"),
            pl.col("time") + pl.duration(seconds="copy"),
            (pl.col("lon", "lat") + pl.col("copy") / 1e5).round(5),
            "occupied",
        ).to_arrow()

    with pq.ParquetWriter(folder / "pings.parquet", copied(fleet.head(1)).schema) as file:
        for rows in fleet.iter_slices(max(1, 1_000_000 // copies.height)):
            file.write_table(copied(rows))
    return fleet.height * copies.height


def measure(folder, millions):
    # A child's peak memory starts from its parent's, so the pings are generated elsewhere.
    with get_context("spawn").Pool(1) as pool:
        pings = pool.apply(generate, (folder, millions * 1e6))
    rounds = [
        (run(folder, "-c", SORT), run(folder, "-m", "laborflex_cli", *INGEST))
        for _ in range(REPEATS)
    ]
    rows = [
        {"command": name, "seconds": median(s for s, _ in own), "GB": median(m for _, m in own)}
        for name, own in zip(("DuckDB's sort", "ingest"), zip(*rounds, strict=True), strict=True)
    ]
    show(f"{pings:,} pings: the median time and peak memory of {REPEATS} runs", rows)
    ratio = median(ours / theirs for (theirs, _), (ours, _) in rounds)
    print(f"\ningest over the sort {ratio:.2f} (target: {TARGET_RATIO} or less)")
    return ratio, rows[1]["GB"]


def main(sizes):
    print("Synthetic pings. Times and peak memory are of whole processes.")
    results = []
    for millions in sorted(sizes):
        with TemporaryDirectory() as name:
            results.append(measure(Path(name), millions))
    ratios, memories = zip(*results, strict=True)
    flatness = memories[-1] / memories[0]
    print(f"\nmemory over the smallest's {flatness:.2f} (target: {TARGET_FLATNESS} or less)")
    return max(ratios) <= TARGET_RATIO and flatness <= TARGET_FLATNESS


if __name__ == "__main__":
    sys.exit(not main([float(size) for size in sys.argv[1:]] or [8.4, 84]))
