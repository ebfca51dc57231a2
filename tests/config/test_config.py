"""Settings, and what a workspace remembers of them."""

import re

import pytest

from laborflex.config.keys import KEYS, parse_assignment
from laborflex.config.layers import Layers, presets
from laborflex.errors import InputError
from support import ROOT


def configured(*assignments, source=None, layers=None):
    return (layers or Layers()).updated(source, dict(map(parse_assignment, assignments)))


@pytest.mark.parametrize("name", ["nyc-2013", "chicago", "san-francisco"])
def test_presets_load(name):
    assert name in presets() and configured(source=name).config().city.airports


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("breaks.rul=fixed", "Did you mean breaks.rule?"),
        ("brakes.rule=fixed", "Did you mean breaks.rule?"),
        ("timezone=UTC", "Did you mean city.timezone?"),
        ("sample.min_shift=3", "Did you mean sample.min_shifts?"),
        ("breaks.rule=fxed", "'market', 'fixed', 'farber' or 'stops'"),
        ("city.timezone=london", "Europe/London"),
        ("shifts.gap_hours=nan", "shifts.gap_hours"),
        ("sample.min_hours=13", "above max_hours"),
        ("mandatory_break.limit_hours=4.2", "multiple of 0.5"),
        ("city.bounds=[1,1,0,0]", "west, south"),
        ("rest_breaks.bootstrap=1000000000", "less than or equal to 100000"),
        ("synth.drivers=1000000000", "less than or equal to 1000000"),
        ("breaks.rule", "section.key=value"),
    ],
)
def test_a_wrong_setting_is_explained(assignment, message):
    with pytest.raises(InputError, match=re.escape(message)):
        configured(assignment).config()


def test_values_are_read_by_their_type():
    config = configured(
        "columns.fare=2013",
        "columns.tip=Tip, in $",
        "sample.weekdays=mon, fri",
        "mandatory_break.limit_hours=4.5",
        "shifts.excluding_flags=[]",
        "city.airports={X = [[0,0],[0,1],[1,1]]}",
        "city.core=[ [0,0], [0,1], [1,1] ]",
    ).config()
    assert (config.columns.fare, config.columns.tip) == ("2013", "Tip, in $")
    assert (config.sample.weekdays, config.shifts.excluding_flags) == (("mon", "fri"), ())
    assert config.mandatory_break.limit_hours == (4.5,)
    assert config.city.airports["X"] == config.city.core == ((0, 0), (0, 1), (1, 1))


def test_lists_of_words_may_be_written_as_in_a_config_file():
    config = configured('hours_offers.covariates=["age"]', "elasticity.covariates=[]").config()
    assert (config.hours_offers.covariates, config.elasticity.covariates) == (("age",), ())


def test_a_table_is_set_entry_by_entry_and_forgotten_whole():
    layers = configured('data.columns={hours="h"}', "data.columns.wage=1", "data.scales.wage=2")
    data = layers.config().data
    assert (data.columns, data.scales) == ({"hours": "h", "wage": "1"}, {"wage": 2})
    assert configured("data.columns=", layers=layers).config().data.columns == {}


def test_a_setting_lasts_until_it_is_forgotten_or_the_preset_changes():
    layers = configured("sample.min_shifts=3", source="san-francisco")
    assert configured(source="san-francisco", layers=layers).config().sample.min_shifts == 3
    assert configured("sample.min_shifts=", layers=layers).config().sample.min_shifts == 10
    assert configured(source="nyc-2013", layers=layers).config().sample.min_shifts == 76
    assert layers.for_feed("nyc-2013", {}).preset == "san-francisco"


def test_a_config_file_is_read_again_and_outlives_its_deletion(tmp_path):
    file = tmp_path / "city.toml"
    file.write_text('preset = "chicago"\n[zones]\nfile = "z.json"', encoding="utf-8-sig")
    layers = configured("breaks.rule=fixed", "seed=4", source=file)
    assert layers.config().zones.file == str(tmp_path / "z.json")
    file.write_text('preset = "chicago"\n[breaks]\nrule = "farber"')
    layers = configured(layers=layers)
    file.unlink()
    config = configured(layers=layers).config()
    assert (config.breaks.rule, config.seed, config.city.timezone) == (
        "farber",
        4,
        "America/Chicago",
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[breaks]\nruel = 'fixed'", "Did you mean breaks.rule?"),
        ("preset = 'nyc2013'", "Did you mean nyc-2013?"),
        ("[breaks\n", "line 1"),
        ("", "has no settings"),
    ],
)
def test_a_wrong_config_file_is_explained(tmp_path, content, message):
    (tmp_path / "city.toml").write_text(content)
    with pytest.raises(InputError, match=re.escape(message)):
        configured(source=tmp_path / "city.toml")


def test_the_manual_lists_exactly_the_settings():
    manual = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?`) \|", manual, flags=re.MULTILINE)
    assert {key for row in rows for key in re.findall("`(.*?)`", row)} == set(KEYS)


def test_an_empty_path_names_no_file(tmp_path):
    (tmp_path / "city.toml").write_text('weather.file = ""')
    config = Layers().updated(tmp_path / "city.toml", {"zones.file": ""}).config()
    assert (config.weather.file, config.zones.file) == (None, None)
