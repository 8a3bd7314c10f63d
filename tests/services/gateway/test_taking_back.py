"""Receipts, submissions, withdrawals and exports through the API, and who gets to see each."""

import io
from zipfile import ZipFile

WHY = {"reason": "a slip"}


def withdraw(site, who, table, *rows, status=200, **query):
    return site.post(who, f"withdrawals/{table}", status, json={"rows": rows}, params=WHY | query)


def undo(site, who, receipt, status=200, **query):
    return site.post(who, f"submissions/{receipt['submission']}/undo", status, params=WHY | query)


def export(site, who, **query):
    with ZipFile(io.BytesIO(site.get(who, "export", **query).content)) as files:
        return {name.removesuffix(".csv"): files.read(name).decode() for name in files.namelist()}


def listed(site, who):
    return {row["submission"]: row for row in site.get(who, "submissions", limit=1000).json()["rows"]}


def test_a_withdrawn_row_leaves_the_database_and_the_export_and_an_undoing_brings_it_back(site):
    day = {"date": "2041-01-10", "unit": "GAS"}
    rows = {
        "declarations": day | {"hour": 3, "available_mw": 80, "cost": 90},
        "restrictions": day | {"responsible": "LUZ"},
    }
    site.submit("operator", "declarations", day | {"available_mw": 100, "cost": 95})
    for table, row in rows.items():
        without = [r["hour"] for r in site.rows("operator", table, **day)]
        site.submit("operator", table, row)
        held = export(site, "operator", table=table)
        gone = withdraw(site, "operator", table, day | {"hour": row.get("hour")})
        assert gone["tables"] == [{"table": table, "new": 0, "changed": 0, "unchanged": 0, "withdrawn": 1}]
        assert [r["hour"] for r in site.rows("operator", table, **day)] == without
        assert export(site, "operator", table=table) != held
        undo(site, "operator", gone)
        assert len(site.rows("operator", table, **day)) == len(without) + 1
        assert export(site, "operator", table=table) == held


def test_a_withdrawn_reading_leaves_the_database_and_its_hour_to_the_backup(site):
    interval, hour = {"meter": "oil", "end": "2041-02-01 01:00"}, {"meter": "oil", "date": "2041-02-01"}
    site.submit("operator", "readings", interval | {"kwh": 9}, interval | {"kwh": 7, "source": "backup"})
    withdraw(site, "operator", "readings", interval)
    assert [row["source"] for row in site.rows("LUZ", "meter_hours", **hour)] == ["backup"]
    withdraw(site, "operator", "readings", interval | {"source": "backup"})
    assert site.rows("LUZ", "meter_hours", **hour) == site.rows("LUZ", "readings", **interval) == []


def test_a_check_gives_the_receipt_and_records_nothing(site):
    before, interval = site.position(), {"meter": "mina", "end": "2025-06-10 10:00"}
    body = {"content": "meter,end,kwh\nmina,2025-06-10 10:00,50000", "headers": {"Content-Type": "text/csv"}}
    receipt = site.post("operator", "tables/readings", params={"check": True}, **body)
    assert receipt["changes"] == ["readings mina 2025-06-10 10:00 smec: kwh 49000 → 50000"]
    assert receipt["stale"] == withdraw(site, "operator", "readings", interval, check=True)["stale"] == ["2025-06"]
    assert "still refer" in withdraw(site, "operator", "units", {"unit": "GAS"}, status=409)["refusals"][0]["reason"]
    assert site.position() == before


def test_a_private_row_shows_to_no_rival_as_sent_or_as_withdrawn(site):
    start, key = site.position(), {"date": "2041-03-01", "participant": "AGUA"}
    sent = site.post(
        "AGUA", "tables/capacity_offers", json={"rows": [key | {"mw": "43.21", "price": 2}]}, params={"reason": "ours"}
    )
    number = sent["submission"]
    assert [listed(site, "AGUA")[number][name] for name in ("role", "reason")] == ["participant", "ours"]
    assert number in listed(site, "auditor") and number not in listed(site, "FUEGO") | listed(site, "feed")
    assert "43.21" in site.get("AGUA", f"submissions/{number}").text
    site.get("FUEGO", f"submissions/{number}", 404)
    assert "43.21" in export(site, "AGUA")["capacity_offers"] and "43.21" not in str(export(site, "FUEGO"))
    undo(site, "AGUA", sent, 403)
    withdraw(site, "AGUA", "capacity_offers", key, status=403)
    undo(site, "operator", sent)
    seen = {who: str(site.events(who, after=start)) for who in ("AGUA", "FUEGO", "feed")}
    assert seen["AGUA"].count("43.21") == 2
    assert not any(text in seen[who] for who in ("FUEGO", "feed") for text in ("43.21", "ours", "a slip"))


def test_a_feed_exports_only_its_meters_and_is_told_of_no_month(site):
    tables = export(site, "feed", month="2025-06")
    assert tables.keys() == {"meters", "readings"}
    assert {line.partition(",")[0] for text in tables.values() for line in text.splitlines()[1:]} == {"rio", "gas"}
    row = {"meter": "rio", "end": "2025-06-10 10:00", "kwh": 1}
    receipt = site.post("feed", "tables/readings", json={"rows": [row]}, params=WHY | {"check": True})
    assert len(receipt["changes"]) == 1 and receipt["stale"] == []


def test_a_sealed_offer_is_in_no_receipt_submission_or_export_but_its_owners(site):
    call = {"auction": "TB", "date": "2041-04-01", "from": "2041-05-01", "to": "2041-12-31"}
    site.submit("operator", "auctions", call)
    csv = {"content": "auction,offer,participant,mwh,price\nTB,HUSH,AGUA,7654,58.7653"}
    number = site.post("AGUA", "tables/auction_offers", headers={"Content-Type": "text/csv"}, **csv)["submission"]
    assert "58.7653" in site.get("AGUA", f"submissions/{number}").text + export(site, "AGUA")["auction_offers"]
    assert listed(site, "operator")[number]["files"] == ""
    told = [
        site.get("operator", f"submissions/{number}").text,
        export(site, "operator"),
        withdraw(site, "operator", "auctions", {"auction": "TB"}, status=409),
        undo(site, "operator", {"submission": number}, 409),
    ]
    assert [one for one in map(str, told) if "HUSH" in one or "58.7653" in one] == []


def test_the_regulators_row_is_taken_back_only_in_its_name(site):
    key = {"participant": "FUEGO", "from": "2041-06-01"}
    order = site.submit("regulator", "contract_suspensions", key | {"to": "2041-06-30"})
    assert "only a regulator" in undo(site, "operator", order, 409)["refusals"][0]["reason"]
    corrected = site.submit("operator", "contract_suspensions", key | {"to": "2041-06-20"})
    withdraw(site, "operator", "contract_suspensions", key, status=409)
    undo(site, "operator", corrected)
    withdraw(site, "regulator", "units", {"unit": "OIL"}, status=403)
    withdraw(site, "regulator", "contract_suspensions", key)
    assert site.rows("operator", "contract_suspensions", participant="FUEGO") == []


def test_a_take_back_needs_its_reason_and_an_export_its_month(site):
    site.post("operator", "withdrawals/units", 422, json={"rows": [{"unit": "OIL"}]})
    site.get("operator", "export", 422, version=1)
    site.get("operator", "export", 404, month="2025-06", version=99)
    site.get("operator", "submissions", 404, table="nothing")
