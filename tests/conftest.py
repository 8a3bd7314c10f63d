import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support import Desk

pytest_plugins = ["tests.servers"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

os.environ.pop("ISTMO_LOG", None)  # no test may reach the market that the developer is working on
os.environ.pop("ISTMO_LANG", None)


@pytest.fixture
def desk(tmp_path):
    """An empty market on the embedded log. Whatever a test does to it must replay."""
    desk = Desk(tmp_path)
    yield desk
    if (tmp_path / "log").exists():
        desk.run("audit")


def pytest_collection_modifyitems(items):
    """The longest test starts first, so that no process ends the run alone."""
    items.sort(key=lambda item: item.path.parts[-2:] != ("kafka", "test_faults.py"))
