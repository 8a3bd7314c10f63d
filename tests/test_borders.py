"""The borders that import-linter holds are the ones that the services declare."""

import re
import tomllib
from importlib.resources import files

import pytest

from istmo_desk.wiring import SERVICES
from tests.support import ROOT

each_service = pytest.mark.parametrize("service", SERVICES, ids=lambda service: service.name)


def package(name):
    return name.replace("-", "_")


@each_service
def test_a_service_may_import_exactly_what_it_reads(service):
    own = package(service.name)
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]["contracts"]
    (border,) = (c for c in contracts if c.get("source_modules") == [f"istmo_{own}", f"istmo_market.{own}"])
    allowed = {s.name for s in SERVICES if f"istmo_market.{package(s.name)}" not in border["forbidden_modules"]}
    assert allowed == {service.name, *service.reads}


@each_service
def test_every_service_has_the_same_rooms(service):
    rooms = {path.name for path in files(f"istmo_{package(service.name)}").iterdir()}
    assert {"service.py", "state.py", "decide", "rules", "reports"} <= rooms


def test_the_manual_draws_which_service_reads_which():
    arrows = re.findall(r"(?m)^ +([\w-]+) --> ([\w &-]+)$", (ROOT / "docs/architecture.md").read_text("utf-8"))
    drawn = {(reader, read) for reader, several in arrows for read in several.split(" & ")}
    assert drawn == {(service.name, read) for service in SERVICES for read in service.reads}
