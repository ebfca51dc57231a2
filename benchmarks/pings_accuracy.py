"""What comes back from synthetic pings, and from synthetic drivers with no rental window.

The argument is the number of seeds.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from laborflex import api
from laborflex.synth.truth import true_table
from measuring import show

SIZE = {"synth.drivers": 100, "synth.weeks": 12}
CITIES = {
    "pings": {"synth.pings": "driver"},
    "pings, pay ignored": {"synth.pings": "driver", "synth.earnings": 0},
    "no windows": {"synth.windows": False},
    "no windows, pay ignored": {"synth.windows": False, "synth.earnings": 0},
}
TERMS = ("earnings", "break_cost")


def measure(city, seed):
    with TemporaryDirectory() as name:
        folder = Path(name)
        made = api.synth(folder, api.Options(settings=SIZE | CITIES[city] | {"seed": seed}))
        options = api.Options(folder / "workspace", folder / "config.toml", workers=1)
        api.ingest(made.facts["files"], options)
        facts = api.breaks(options).facts
        api.panel(options)
        fit, truth = api.estimate("rest-breaks", options), true_table(folder, "parameters")
        paper = fit.frame("rest_breaks.estimates").filter(level="pooled")
        corrected = fit.frame("rest_breaks.corrected").filter(level="pooled")
        for term, found in zip(TERMS, fit.findings, strict=True):
            yield {
                "city": city,
                "seed": seed,
                "rule": facts["rule"],
                "horizon": facts["horizon_hours"],
                "term": term,
                "truth": truth.filter(term=term)["truth"].mean(),
                "paper": paper.filter(term=term)["estimate"].mean(),
                "corrected": corrected.filter(term=term)["estimate"].mean(),
                "low": found.low,
                "high": found.high,
                "missed": ", ".join(one.check for one in found.checks if one.outcome != "passed"),
            }


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 2)
    for city in CITIES:
        show(f"Synthetic: {city}", [row for seed in seeds for row in measure(city, seed)])
