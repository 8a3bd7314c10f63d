"""Each test that asks for `site` runs twice: on the embedded log, and on Kafka with PostgreSQL and Redis."""

import pytest

from tests.services.gateway.site import open_site


@pytest.fixture(scope="session", params=["embedded", "kafka"])
def backend(request):
    """The servers, or None for the embedded log."""
    return request.getfixturevalue("stack") if request.param == "kafka" else None


@pytest.fixture(scope="session")
def site(backend, tmp_path_factory):
    """Shared, so each test keeps to dates and names of its own. Whatever they do to it must replay."""
    with open_site(backend, tmp_path_factory.mktemp("site")) as site:
        yield site
        site.desk.run("audit")
