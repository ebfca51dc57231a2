from pathlib import Path

import pytest

from helpers import through_rest_breaks
from laborflex import api

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


SLOWEST = ["test_whole", "test_real_data", "test_estimate", "test_market", "test_cron"]


def pytest_collection_modifyitems(items):
    """Slow files go first, so that neither process is left alone with one at the end."""
    items.sort(key=lambda item: [*SLOWEST, item.path.stem].index(item.path.stem))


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
    options = api.Options(folder / "workspace", folder / "config.toml", {"ingest.buckets": 4})
    through_rest_breaks(made.facts["files"], options)
    return folder, made, options
