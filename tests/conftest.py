from pathlib import Path

import pytest

from helpers import through_rest_breaks
from laborflex import api

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture
def options(tmp_path):
    settings = {"city.timezone": "America/New_York", "ingest.buckets": 3}
    return api.Options(tmp_path / "workspace", settings=settings)


@pytest.fixture
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("the public trip files are not beside the checkout")
    return REAL_DATA


@pytest.fixture(scope="session")
def small_city(tmp_path_factory):
    """A synthetic city's folder, what `synth` said of it, and options for a finished workspace."""
    folder = tmp_path_factory.mktemp("city")
    made = api.synth(folder, api.Options(settings={"synth.drivers": 60, "synth.weeks": 16}))
    options = api.Options(folder / "workspace", config=folder / "config.toml")
    through_rest_breaks(made.facts["files"], options)
    return folder, made, options
