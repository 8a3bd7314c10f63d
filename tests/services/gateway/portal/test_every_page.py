"""Each kind of page of the demo's market, reached by its links, in Spanish and on a phone."""

import re
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe

from istmo_gateway.portal.menu import ROLES
from tests.markets.parties import Parties
from tests.services.gateway.serving import serving
from tests.support import Desk

FILES = {"/document", "/pack", "/public-key", "/template"}
NOT_LINKED = {"/past", "/clock", "/approval"}
"""A form leads to these."""
DEEP = [
    "/submissions",
    "/undo?number=1",
    "/versions?participant=GC06&month=2025-10",
    "/claims?month=2025-10",
    "/contract/hours?contract=S-GEN03",
]
OF_THE_LOG = {"/events", "/event", "/notices", "/replay"}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("pages"))
    desk.run("demo")
    desk.load(holidays="date,name\n2026-09-01,Duelo")
    with desk.open() as market:
        row = {"date": "2026-03-02", "unit": "GAS01", "available_mw": "1282", "cost": "90"}
        Parties(market).must("GEN03", "declarations", row)
    with serving(desk.log, market_time=True) as served:
        yield served


def tour(page, seen, *waiting):
    """Opens the first link to each path that is not in `seen`, and adds the path."""
    waiting = ["/", *waiting]
    while waiting:
        url = waiting.pop(0)
        if (path := urlsplit(url).path) not in seen:
            seen.add(path)
            assert page.goto(url).status == 200, url
            yield path
            links = page.eval_on_selector_all("a[href^='/']", "links => links.map(a => a.getAttribute('href'))")
            waiting += [link for link in links if not re.search("[?&](lang|at|excel|csv)=", link)]


def faults_of(page, path):
    for violation in Axe().run(page).response["violations"]:
        if violation["impact"] in ("serious", "critical"):
            yield f"{violation['id']} at {violation['nodes'][0]['html'][:120]}"
    if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
        yield "wider than a phone"
    if path not in OF_THE_LOG:
        yield from re.findall(r"`?istmo [a-z-]+| --[a-z]+|[a-z]\.\d#\d+", page.inner_text("main"))


@pytest.mark.timeout(900)
def test_no_page_has_a_serious_fault_of_access_a_shell_command_or_a_place_in_the_log(served, sign_in):
    seen, faults = set(FILES), []
    for who in (("participant", "DIS-CENTRO"), ("participant", "GEN03"), ("operator",)):
        page = sign_in(served, *who, locale="es", phone=True)
        seen -= {"/", "/inbox", "/claims", "/submissions"}
        paths = tour(page, seen, *(DEEP if who == ("operator",) else ()))
        faults += [f"{page.url}: {fault}" for path in paths for fault in faults_of(page, path)]
    assert faults == []
    assert ROLES.keys() - seen <= NOT_LINKED
