"""The comparisons in docs/san-francisco.md, from real data that are not part of laborflex.

Arguments are the folder with trips.csv.gz and pings.parquet, a workspace that has run on the
trips, and one that has run on the pings. Neither is changed.
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from laborflex import api
from laborflex.models.rest_breaks.states import SLOPES
from measuring import show
from support.cabspotting import change_scores, depot_visits, published_trips, trip_outcomes


def estimates(source, options):
    for name in ("estimates", "corrected"):
        rows = api.table(f"rest_breaks.{name}", options).filter(level="pooled")
        for (unit,), own in rows.group_by("unit", maintain_order=True):
            terms = own["term", "estimate", "std_error"].rows()
            cells = {term: f"{at:.3f} ({error:.3f})" for term, at, error in terms if term in SLOPES}
            yield {"breaks from": source, "table": name, "shifts": unit, **cells}


def main(folder, trips, pings):
    outcomes = trip_outcomes(published_trips(folder), pings)
    counts = outcomes.value_counts(sort=True).rows()
    show(
        "Published trips",
        [{"outcome": o, "trips": n, "share": n / len(outcomes)} for o, n in counts],
    )
    visits = depot_visits(folder)
    with TemporaryDirectory() as name:
        longest, guessed = (
            api.Options(shutil.copytree(one.workspace, Path(name, str(at))))
            for at, one in enumerate((trips, pings))
        )
        api.breaks(longest.setting({"shifts.split": "longest_gap"}))
        for title, options in (("longest_gap", longest), ("likeliest", trips), ("depots", pings)):
            show(f"Changes of shift: {title}", change_scores(visits, options).to_dicts())
        facts = api.breaks(guessed.setting({"breaks.rule": "market"})).facts
        print(f"\nfalse breaks by the model of searches, from pings: {facts['false_breaks']}")
        api.panel(guessed), api.estimate("rest-breaks", guessed)
        sources = {"stops": pings, "market rule": guessed, "market rule, trips alone": trips}
        show("Pooled estimates", [row for one in sources.items() for row in estimates(*one)])


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(api.Options, sys.argv[2:]))
