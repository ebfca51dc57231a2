"""The map that a stage simulates, and its matching table, kept in the workspace's cache."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple
from functools import partial

import numpy as np
import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job
from laborflex.errors import InputError
from laborflex.models.market.matching import Matching
from laborflex.models.market.settings import Matching as MatchingSettings
from laborflex.models.market.streets import Streets
from laborflex.store.manifest import checksum
from laborflex.store.version import version_of
from laborflex.store.workspace import MATCHING

_MANHATTAN = (2.0, 8.0)


def areas_of(config: Config, measured: pl.DataFrame | None) -> pl.DataFrame:
    """The trips' own areas, or else the config's. With no shares at all, they are even."""
    settings = config.map
    if measured is not None and settings.shares == "trips":
        return measured
    for name in ("pickup_shares", "dropoff_shares"):
        if (shares := getattr(settings, name)) and (
            len(shares) != settings.areas or not any(shares)
        ):
            raise InputError(
                f"map.{name} needs a share for each of {settings.areas} areas, not all zero.\n"
                f"Give them, or pass --set 'map.{name}=[]' for even ones."
            )
    even = (1.0,) * settings.areas
    sides = (
        _MANHATTAN if measured is None else measured.select("width_miles", "length_miles").row(0)
    )
    return pl.DataFrame(
        {
            "area": range(1, settings.areas + 1),
            "pickup_share": settings.pickup_shares or even,
            "dropoff_share": settings.dropoff_shares or even,
            "width_miles": settings.width_miles or sides[0],
            "length_miles": settings.length_miles or sides[1],
        }
    ).with_columns(pl.col("^.*_share$") / pl.col("^.*_share$").sum())


def streets_of(areas: pl.DataFrame, config: Config) -> Streets:
    shares = (tuple(areas[name].round(6)) for name in ("pickup_share", "dropoff_share"))
    sides = areas["width_miles"][0], areas["length_miles"][0]
    settings = config.section(MatchingSettings)
    return Streets(
        *sides,
        next(shares),
        next(shares),
        settings.patience_minutes,
        settings.cruise_speed,
        settings.method == "paper",
    )


@contextmanager
def cached_matching(
    streets: Streets, job: Job, *, dispatch: str | None, is_coarse: bool = False
) -> Iterator[Matching]:
    """A cell depends on nothing but its recipe, so the cache changes no result."""
    effort, seed = job.config.section(MatchingSettings).effort, job.config.seed
    matching = Matching(
        streets,
        dispatch,
        effort,
        seed,
        partial(job.workers.map, label="simulating"),
        is_coarse=is_coarse,
    )
    name, cells = (
        version_of([astuple(streets), dispatch, effort, seed]),
        matching.cells.reshape(-1, 2),
    )
    folder = job.cache / MATCHING
    kept = list(folder.glob(f"{name}-*.parquet"))
    for path in [] if job.force else kept:
        with suppress(OSError):
            if path.stem.endswith(f"-{checksum(path)}"):
                rows = pl.read_parquet(path, glob=False, hive_partitioning=False)
                cells[rows["cell"].to_numpy()] = rows.drop("cell").to_numpy()
    yield matching
    known, draft = np.flatnonzero(np.isfinite(cells[:, 0])), job.scratch.path / "matching.parquet"
    pl.DataFrame(
        {"cell": known, "log_search": cells[known, 0], "log_wait": cells[known, 1]}
    ).write_parquet(draft)
    folder.mkdir(parents=True, exist_ok=True)
    for path in kept:
        path.unlink(missing_ok=True)
    draft.replace(folder / f"{name}-{checksum(draft)}.parquet")
