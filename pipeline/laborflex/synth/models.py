"""The `synth` command: one model's generated files, a config for them, and their truth."""

import json
from pathlib import Path

import polars as pl

from laborflex.catalogue.declaration import Model
from laborflex.config.schema import Config
from laborflex.errors import InputError
from laborflex.results import SYNTHETIC, Section, Summary
from laborflex.store.tables import TableFolder
from laborflex.synth.folder import CONFIG, TRUTH, config_header, drafting
from laborflex.synth.generated import ZONE
from laborflex.workers.threads import Workers


def write_model(
    model: Model, folder: Path, config: Config, workers: Workers, *, force: bool
) -> Summary:
    """A model's `synthetic` has `generate`, or else `write` for data that outgrow memory."""
    if write := model.declared("synthetic", "write", None):
        summary: Summary = write(folder, config, workers, force=force)
        return summary
    if config.synth.pings:
        raise InputError(f"the data of {model.name} have no pings.\nLeave out --pings or --model.")
    if not (generate := model.declared("synthetic", "generate", None)):
        raise InputError(f"{model.name} has no synthetic data.\nChoose another --model.")
    made = generate(config)
    settings = {"city.timezone": ZONE, **made.settings}
    with drafting(folder, list(made.files), force=force) as draft:
        for name, table in made.files.items():
            if name.endswith(".csv"):
                table.write_csv(draft / name, datetime_format="%Y-%m-%d %H:%M:%S")
            else:
                table.write_parquet(draft / name)
        TableFolder(draft / TRUTH).write(
            "parameters", made.truth.with_columns(model=pl.lit(model.name)), 0
        )
        lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        (draft / CONFIG).write_text(config_header(config) + lines, encoding="utf-8")
    files = [{"file": name, "rows": table.height} for name, table in made.files.items()]
    return Summary(
        headline=f"wrote data for {model.name} to {folder}",
        facts={"files": [str(folder / name) for name in made.files]},
        sections=[Section(title="Files", rows=files)],
        caveats=[SYNTHETIC],
    )
