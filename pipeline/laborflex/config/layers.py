"""Where settings come from. Later layers win: defaults, the log, preset, config file, --set."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from laborflex.config.keys import KEYS, PATH_KEYS, Values, check_key, flatten, table_of, validate
from laborflex.config.schema import Breaks, Config
from laborflex.errors import InputError, suggest
from laborflex.text.decoding import check_name, read_document

_RULE = "breaks.rule"


def presets() -> dict[str, Path]:
    """The presets inside an installed package, or else those of the checkout."""
    shipped = Path(__file__).with_name("shipped")
    folder = shipped if shipped.is_dir() else Path(__file__).parents[3] / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


class Layers(BaseModel):
    """What a workspace remembers. Values are copied, so that it opens without their sources."""

    log_values: Values = {}
    """Defaults that follow the kind of log, whatever the preset."""
    preset: str | None = None
    preset_chosen: bool = False
    """Whether the user chose the preset. If not, the format of the trip files did."""
    preset_values: Values = {}
    file: str | None = None
    file_values: Values = {}
    overrides: Values = {}

    def config(self) -> Config:
        return validate(self.log_values | self.preset_values | self.file_values | self.overrides)

    def updated(self, source: str | Path | None, overrides: Mapping[str, Any]) -> Self:
        """Apply `-c` and `--set`. A remembered config file is read again if it still exists."""
        layers = self
        if source is not None:
            layers = self._with_source(str(source))
        elif self.file is not None and Path(self.file).is_file():
            layers = self._with_source(self.file)
        for key in overrides:
            check_key(key, "the call")
        earlier = {key: v for key, v in layers.overrides.items() if table_of(key) not in overrides}
        merged = earlier | _with_absolute_paths(overrides, Path.cwd())
        kept = {key: value for key, value in merged.items() if value is not None}
        return layers.model_copy(update={"overrides": kept})

    def for_feed(self, preset: str | None, implied: Values) -> Self:
        """Use a recognised format's preset, or the settings in a file, unless the user chose."""
        if _RULE in implied:
            # Every log implies a rule, so that none outlives the log that it came with.
            own = {} if implied[_RULE] == Breaks().rule else {_RULE: implied[_RULE]}
            others = {key: value for key, value in implied.items() if key != _RULE}
            return self.model_copy(update={"log_values": own}).for_feed(preset, others)
        if implied and not self.preset_chosen:
            return self.model_copy(update={"preset": None, "preset_values": implied})
        if self.preset_chosen or preset in (None, self.preset):
            return self
        return self._with_preset(preset, chosen=False)

    def _with_preset(self, name: str | None, *, chosen: bool) -> Self:
        values = {} if name is None else _read_toml(presets()[name])
        return self.model_copy(
            update={"preset": name, "preset_chosen": chosen, "preset_values": values}
        )

    def _with_source(self, source: str) -> Self:
        if source in presets():
            fresh = self.file is not None or self.preset not in (None, source)
            return (type(self)(log_values=self.log_values) if fresh else self)._with_preset(
                source, chosen=True
            )
        path = Path(source).expanduser().resolve()
        if not path.is_file():
            raise InputError(
                f"-c {source} is neither a preset nor a file.\n{suggest(source, presets())}"
            )
        values = _read_toml(check_name(path))
        preset = values.pop("preset", None)
        if preset is not None and str(preset) not in presets():
            raise InputError(
                f"{path.name} names the unknown preset {preset}.\n{suggest(str(preset), presets())}"
            )
        layers = self
        if preset != (self.preset if self.preset_chosen else None):
            layers = self._with_preset(preset, chosen=preset is not None)
        # An edit to the file is newer than a remembered --set of the same key, so the edit wins.
        edited = {key for key in values if values[key] != self.file_values.get(key)}
        if preset is not None and self.preset not in (None, preset):
            edited = set(KEYS)
        overrides = {
            key: value
            for key, value in self.overrides.items()
            if (table_of(key) or key) not in edited
        }
        return layers.model_copy(
            update={"file": str(path), "file_values": values, "overrides": overrides}
        )


def _read_toml(path: Path) -> Values:
    try:
        values = flatten(tomllib.loads(read_document(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}.\n"
            'Correct that line. Text needs straight quotes, as in rule = "market".'
        ) from None
    if not values:
        raise InputError(f"{path.name} has no settings.\nAdd some, or name a preset with -c.")
    for key in values:
        if key != "preset":
            check_key(key, path.name)
    return _with_absolute_paths(values, path.parent)


def _with_absolute_paths(values: Mapping[str, Any], folder: Path) -> Values:
    """An empty path names no file. It would otherwise stand for the whole folder."""
    paths = {
        key: str(check_name((folder / Path(value).expanduser()).resolve())) if value else None
        for key, value in values.items()
        if key in PATH_KEYS and isinstance(value, str | Path)
    }
    return {**values, **paths}
