"""Markets in other states: empty, larger than a page, late, and corrected after collection."""

from tests.services.gateway.portal.visiting import JUNE, Visitor
from tests.services.gateway.serving import serving
from tests.support import paper_market


def test_an_empty_market_has_every_section(desk):
    with serving(desk.log) as served:
        operator = Visitor(served, "operator")
        sections = {url for url in operator.links("/close") if "?" not in url and url != "/"}
        assert len(sections) >= 6
        assert all(operator.get(url).status_code == 200 for url in sections)
        assert "No meter is registered." in operator.text("/close")


def test_two_thousand_meters_are_paged_and_searched(desk):
    numbers = range(2000)
    desk.load(
        participants="participant,name,kind\n" + "\n".join(f"P{n:04},Compañía {n},large_client" for n in numbers),
        meters="meter,participant,node,direction\n" + "\n".join(f"m{n:04},P{n:04},N,withdrawal" for n in numbers),
    )
    with serving(desk.log) as served:
        operator = Visitor(served, "operator")
        assert "Hours missing: 1,440,000. Meters: 2,000." in operator.text("/close?month=2025-06")
        assert len(operator.get("/close?month=2025-06").content) < 200_000
        assert "1,991–2,000 / 2,000" in operator.text("/close?month=2025-06&page=999")
        found = operator.text("/close?month=2025-06&q=p1234")
        assert "m1234" in found and "m0009" not in found
        assert "51–100 / 2,000" in operator.text("/table?name=participants&page=2")
        assert "P1999" in operator.text("/table?name=participants&q=COMPANIA+1999")


def test_the_clock_of_a_real_market_cannot_be_moved_into_the_future_from_a_page(desk):
    with serving(desk.log) as served:
        operator = Visitor(served, "operator")
        assert operator.post("/clock", day="2925-07-01").status_code == 422
        assert operator.post("/clock", day="2025-07-01").status_code == 200


def test_a_statement_gives_its_dates_and_offers_a_claim_through_the_fifteenth_day(desk):
    desk.load(**paper_market(), calendar="month,due,payout\n2025-06,2025-07-25,2025-07-28")
    desk.run("advance", "2025-07-04")
    desk.settle("2025-06")
    desk.run("advance", "2025-07-19")
    with serving(desk.log, market_time=True) as served:
        luz = Visitor(served, "participant", "LUZ")
        text = luz.text(f"/statement?{JUNE}")
        assert "Issued 5 July 2025 Claims until 20 July 2025 Due 25 July 2025" in text
        assert "Dispute" in text
        assert "Paid out 28 July 2025" in luz.text("/statement?participant=AGUA&month=2025-06")
        desk.run("advance", "2025-07-20")
        assert "Dispute" not in luz.text(f"/statement?{JUNE}")
