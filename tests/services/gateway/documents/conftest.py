import pytest


@pytest.fixture(autouse=True)
def no_key_of_the_developer(monkeypatch):
    monkeypatch.delenv("ISTMO_SIGNING_KEY", raising=False)
