"""Every page with every role, and what keeps others out."""

import re

import pytest

from istmo_desk.wiring import REPORTS
from istmo_gateway.access.permissions import submitters
from istmo_gateway.portal.routes import SECTIONS
from istmo_market.catalogue import TABLES
from tests.services.gateway.portal.visiting import HOSTILE, JUNE, Visitor, settled_june, words
from tests.services.gateway.serving import eventually, serving
from tests.support import Desk

OVERSEERS = {"operator", "regulator", "auditor"}
READERS = OVERSEERS | {"participant"}
ROLES = READERS | {"feed"}
PAGES = {
    "GET /market": ("", READERS),
    "GET /merit-order": ("date=2025-06-01&hour=1", READERS),
    "GET /statements": ("", READERS),
    "GET /statement": (JUNE, READERS),
    "GET /versions": (JUNE, READERS),
    "GET /bridge": (f"{JUNE}&against=2025-06", READERS),
    "GET /line": (f"{JUNE}&concept=spot", READERS),
    "GET /hour": (f"{JUNE}&date=2025-06-30&hour=24", READERS),
    "GET /document": (f"{JUNE}&form=note", READERS),
    "GET /pack": (JUNE, READERS),
    "GET /public-key": ("", READERS),
    "GET /account": ("participant=MINA", OVERSEERS),
    "GET /inbox": ("", READERS - {"auditor"}),
    "POST /inbox/seen": ("", {"operator", "participant"}),
    "GET /proposal": ("name=contract/P/1", READERS),
    "POST /proposal": ("name=contract/P/1", {"operator", "participant"}),
    "GET /claims": ("", READERS),
    "GET /claim": (f"{JUNE}&claim=D", READERS),
    "POST /claim": (f"{JUNE}&claim=D", READERS - {"auditor"}),
    "GET /contracts": ("", READERS),
    "GET /contract": ("contract=K", READERS),
    **{
        f"{method} {path}": (query, {"operator", "participant"})
        for path, query in [
            ("/claim/new", f"{JUNE}&concept=spot"),
            *((f"/contract/{job}", "contract=K") for job in ("new", "amend", "end", "hours")),
        ]
        for method in ("GET", "POST")
    },
    "GET /submit": ("", ROLES),
    "GET /form": ("table=readings", {"operator", "feed"}),
    "POST /form": ("table=claim_decisions", {"operator", "regulator"}),
    "GET /template": ("table=claims", {"operator", "participant"}),
    "GET /meters": ("", ROLES),
    "GET /meter": ("id=rio&date=2025-06-01&hour=1", ROLES),
    "POST /meter": ("id=rio&date=2025-06-01", {"operator", "feed"}),
    "GET /units": ("", READERS),
    "GET /unit": ("id=GAS&date=2025-06-01", READERS),
    "GET /declare": ("participant=FUEGO&unit=GAS", {"operator", "participant"}),
    "POST /declare": ("date=2025-07-08", {"operator", "participant"}),
    "GET /what-if": ("", {"participant"}),
    "POST /what-if": ("month=2025-06", {"participant"}),
    "GET /data": ("", READERS),
    "GET /table": ("name=units", READERS),
    "GET /report": ("name=notes", READERS),
    "POST /report": ("name=prices&period=2025-06-01", {"operator"}),
    "GET /close": ("", OVERSEERS),
    "POST /close/seen": ("month=2025-06", {"operator"}),
    "GET /close/trial": ("month=2025-06", OVERSEERS),
    "POST /close/trial": ("month=2025-06", {"operator"}),
    "GET /clock": ("day=2025-07-30", {"operator"}),
    "POST /clock": ("", {"operator"}),
    "GET /submissions": ("table=readings", ROLES),
    "GET /submission": ("number=1", OVERSEERS),
    "GET /approvals": ("", OVERSEERS),
    "GET /undo": ("number=3", {"operator"}),
    "POST /undo": ("number=3", {"operator"}),
    "GET /events": ("", OVERSEERS),
    "GET /event": ("ref=offers.0%232", READERS),
    "GET /notices": ("", READERS),
    "GET /past": ("day=2025-07-04", OVERSEERS),
    "GET /replay": ("", OVERSEERS),
    "POST /replay": ("", OVERSEERS),
    "GET /access": ("", OVERSEERS),
    "POST /access/grant": ("", {"operator"}),
    "POST /access/revoke": ("", {"operator"}),
}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = settled_june(Desk(tmp_path_factory.mktemp("doors")))
    desk.load(
        claims="month,participant,claim,concept,reason\n2025-06,MINA,=M1,spot,a secret of the mine"
        "\n2025-06,LUZ,D,spot,why"
    )
    desk.load(
        instruments="instrument,participant,kind,market,amount,from,to\nHIDDEN-1,MINA,cash,local,4321,2025-01-01,2025-12-31",
        payments="payment,date,participant,month,amount\nHIDDEN-2,2025-07-06,MINA,2025-06,10",
        auctions="auction,date,from,to,closes\nS,2025-09-05,2025-10-01,2025-10-31,2025-09-05 12:00",
    )
    desk.load(
        contracts="""contract,kind,seller,buyer,from,energy_rule,node,sent_by
            K,supply,AGUA,LUZ,2025-09-01,schedule,CITY,
            P,supply,AGUA,LUZ,2025-09-01,schedule,CITY,AGUA""",
    )
    desk.load(auction_offers="auction,offer,participant,mwh,price\nS,O1,AGUA,100,61.2345")
    return desk


@pytest.fixture(scope="module")
def served(desk):
    with serving(desk.log, market_time=True) as served:
        yield served


@pytest.fixture(scope="module")
def as_(served):
    extras = {"participant": {"participant": "LUZ"}, "feed": {"meters": ("rio",)}}
    return {role: Visitor(served, role, **extras.get(role, {})) for role in ROLES}


def test_the_list_of_pages_is_whole():
    routes = {f"{method} {route.path}" for pages in SECTIONS for route in pages.routes for method in route.methods}
    signing = {"GET /sign-in", "POST /sign-in", "GET /sign-in/provider", "GET /sign-in/back", "POST /sign-out"}
    of_a_request = {"GET /approval", "POST /approval"}  # test_close.py has a market with one
    assert routes - PAGES.keys() == {"GET /", "GET /verify", "POST /verify", *signing, *of_a_request}


@pytest.mark.parametrize("page", PAGES)
def test_a_page_opens_to_its_roles_alone(served, as_, page):
    (method, path), (query, roles) = page.split(), PAGES[page]
    for role, visitor in [*as_.items(), (None, Visitor(served))]:
        answer = visitor.get(f"{path}?{query}") if method == "GET" else visitor.post(f"{path}?{query}")
        allowed = (200, 303, 422) if method == "POST" else (200, 303)
        assert answer.status_code in (allowed if role in roles else (403,) if role else (401,)), role
        assert answer.headers["content-security-policy"].startswith("default-src 'none'")


@pytest.mark.parametrize("role", sorted(ROLES))
def test_a_role_is_offered_a_form_for_every_table_that_it_may_submit(as_, role):
    offered = [url for url in as_[role].links("/submit") if url.startswith("/form")]
    assert {url.partition("=")[2] for url in offered} == {n for n in ("readings", *TABLES) if role in submitters(n)}
    assert all(as_[role].get(url).status_code == 200 for url in offered)


def test_every_table_and_report_has_its_page(as_):
    pages = [url for url in as_["regulator"].links("/data") if "name=" in url]
    assert len(pages) == len(TABLES) + len(REPORTS)
    assert [url for url in pages if as_["regulator"].get(url).status_code != 200] == []
    assert "/report?name=pivotal-suppliers" not in as_["participant"].links("/data")


def test_tables_are_found_by_their_words_whatever_the_accents(served):
    found = Visitor(served, "operator", language="es").links("/submit?q=GARANTIA+custodia")
    assert [url for url in found if url.startswith("/form")] == ["/form?table=instruments"]


def test_no_table_report_or_event_tells_a_participant_of_anothers_offer_guarantee_payment_or_claim(desk, served, as_):
    secrets = {"61.2345", "HIDDEN-1", "4,321.00", "HIDDEN-2", "a secret of the mine"}
    periods = {"date": ["2025-07-06"], "month": ["2025-06"], "year": ["2025"], "id": ["MINA", "S"]}
    with desk.open() as market:
        cut = market.state().cut
    private = [name for name, table in TABLES.items() if table.private]
    urls = [f"/table?name={name}{csv}" for name in private for csv in ("", "&csv=1")]
    urls += [f"/report?name={name}&period={p}" for name, report in REPORTS.items() for p in periods[report.period]]
    for stream in ("contracts.0", "offers.0", "settlement.0", "collections.0", "guarantees.0"):
        urls += [f"/event?ref={stream}%23{seq}" for seq in range(1, cut[stream] + 1)]

    def told(visitor, urls):
        texts = {url: visitor.get(url).text for url in urls}
        return {secret: url for url, text in texts.items() for secret in secrets if secret in text}

    assert told(as_["participant"], [*urls, "/notices?kind=flags", "/account?participant=MINA"]) == {}
    assert told(as_["auditor"], ["/account?participant=MINA", *urls[: 2 * len(private)]]).keys() == secrets - {
        "61.2345"
    }
    assert told(Visitor(served, "participant", "AGUA"), ["/table?name=auction_offers"]).keys() == {"61.2345"}


def test_a_claim_is_hidden_from_other_participants_on_every_page(desk, as_):
    with desk.open() as market:
        places = market.state().store.find(["SubmitClaims", "ClaimsReceived"], "/")
    for url in (
        "/table?name=claims",
        "/table?name=claims&csv=1",
        "/report?name=claims&period=2025-06",
        "/statement?participant=MINA&month=2025-06",
        "/account?participant=MINA",
        *(f"/event?ref={place.stream}%23{place.seq}" for place in places),
    ):
        assert "a secret of the mine" in as_["auditor"].get(url).text, url
        assert "a secret of the mine" not in as_["participant"].get(url).text, url


def test_a_name_stays_text_on_pages_and_in_csv(as_):
    for url in ("/statements", "/statement?participant=MINA&month=2025-06", "/table?name=participants"):
        answer = as_["operator"].get(url)
        assert HOSTILE in words(answer)
        assert "<script" not in answer.text and "<img src=x" not in answer.text
    assert ",'=M1," in as_["operator"].get("/table?name=claims&csv=1").text


@pytest.mark.parametrize("page", [page for page in PAGES if page.startswith("GET")])
def test_no_value_in_an_address_breaks_a_page_or_becomes_markup(as_, page):
    path, asked = page.split()[1], dict(pair.split("=") for pair in PAGES[page][0].split("&") if pair)
    for name in {*asked, "at", "page", "q", "month", "version", "period", "date"}:
        for value in (HOSTILE, "9" * 30, "2999-12", "9999-12-31", "\0"):
            answer = as_["operator"].http.get(path, params=asked | {name: value})
            assert answer.status_code < 500, (name, value)
            assert "<script" not in answer.text


@pytest.mark.parametrize(
    "forgery",
    [
        {"form_token": ""},
        {"form_token": "é"},
        {"headers": {"Origin": "http://elsewhere.test"}},
        {"headers": {"Origin": "null"}},
        {"headers": {"Sec-Fetch-Site": "same-site"}},
    ],
)
def test_a_form_from_elsewhere_is_refused(served, as_, forgery):
    assert as_["operator"].post("/clock", day="2025-08-01", **forgery).status_code == 403
    assert Visitor(served).post("/sign-in", token="any", **forgery).status_code == 403
    assert "7 July 2025" in as_["operator"].text("/close")


def test_one_visitors_form_token_is_useless_to_another(as_):
    assert as_["operator"].post("/replay", form_token=as_["auditor"].form_token()).status_code == 403


@pytest.mark.parametrize(
    ("onward", "reached"),
    [("/data?x=1", "/data?x=1"), ("//elsewhere.test", "/"), ("/\\elsewhere.test", "/"), ("https://a.test/", "/")],
)
def test_signing_in_leads_back_to_the_page_asked_for_and_never_off_the_site(served, onward, reached):
    visitor = Visitor(served)
    answer = visitor.post("/sign-in", token=served.token("auditor", name=visitor.name), onward=onward)
    assert answer.headers["location"] == reached
    assert "HttpOnly" in answer.headers["set-cookie"] and "SameSite=lax" in answer.headers["set-cookie"]


def test_a_wrong_token_signing_out_and_revoking_all_close_the_door(desk, served):
    assert Visitor(served).post("/sign-in", token="istmo_wrong").status_code == 401
    leaver, revoked = Visitor(served, "auditor"), Visitor(served, "auditor")
    session = leaver.http.cookies["istmo_session"]
    leaver.post("/sign-out")
    assert served.http.get("/events", headers={"Cookie": f"istmo_session={session}"}).status_code == 401
    desk.run("token", "revoke", revoked.name)
    eventually(lambda: revoked.get("/events").status_code == 401)


def test_a_form_sent_twice_is_recorded_once_and_a_faulty_one_keeps_what_was_typed(as_):
    claim = {"month": "2025-06", "participant": "LUZ", "claim": "L1", "concept": "spot", "reason": "twice", "key": "k"}
    send = as_["participant"].post
    assert "Accepted and recorded" in send("/form?table=claims", **claim).text
    assert "already received" in send("/form?table=claims", **claim).text
    faulty = send("/form?table=claims", **claim | {"key": "l", "amount": "much", "reason": "a long story"})
    assert faulty.status_code == 422
    assert ">a long story</textarea>" in faulty.text


def test_the_chosen_language_is_kept(served):
    visitor = Visitor(served, language="fr")
    assert "Credencial de acceso" in visitor.text("/")
    visitor.get("/?lang=en")
    assert "Access token" in visitor.text("/")


def test_a_users_note_is_not_translated_though_a_service_says_the_same_words(served):
    luz = Visitor(served, "participant", "LUZ", language="es")
    claim = {"month": "2025-06", "participant": "LUZ", "claim": "L2", "concept": "spot", "key": "note"}
    luz.post("/form?table=claims", reason="the meter is not registered", **claim)
    assert all("the meter is not registered" in luz.text(url) for url in ("/account", "/table?name=claims"))


def test_anothers_statement_shows_its_amounts_and_leads_to_no_closed_door(as_):
    luz, mina = as_["participant"], "participant=MINA&month=2025-06"
    assert "−3,528,000.00" in luz.text(f"/statement?{mina}")  # 49 × 720 × 100
    links = {*luz.links(f"/statement?{mina}"), *luz.links(f"/versions?{mina}")}
    assert [url for url in links if luz.get(url).status_code not in (200, 303)] == []
    for page in ("line?concept=spot", "hour?date=2025-06-01&hour=1", *(f"document?form={f}" for f in ("pdf", "note"))):
        assert luz.get(f"/{page}&{mina}").status_code == 403, page


def test_the_checklist_lists_an_implausible_reading(desk, served):
    desk.load(readings="meter,end,kwh\nrio,2025-07-01 01:00,400000")
    text = Visitor(served, "operator", language="es").text("/close?month=2025-07")
    assert re.search("Lecturas inverosímiles [0-9] .* rio,.*.*400[.0]* MWh de una unidad de 150[.0]* MW", text)
