"""A feed is asked once: its mapping is saved or registered, and holds its next files to the same form."""

import tomllib

from tests.services.gateway.serving import serving
from tests.support import paper_market

FIRST = "Constante: 1200\nFecha y hora;Consumo\n01/06/2025 04:00;20,5\n"
NEXT = FIRST.replace("01/06", "02/06").replace("20,5", "1,250")
ANSWERS = ("--meter", "mina", "--multiplier", 1200, "--date-order", "dmy", "--stamp", "end")


def file(desk, text):
    (path := desk.folder / "export.csv").write_text(text)
    return path


def test_a_saved_mapping_reads_the_next_file_and_refuses_one_that_no_longer_fits(desk):
    desk.load(**paper_market())
    mapping = desk.folder / "feed.toml"
    desk.run("import", file(desk, FIRST), "--check", "--save-mapping", mapping, *ANSWERS)
    saved = tomllib.loads(mapping.read_text())
    assert [saved[name] for name in ("multiplier", "stamp", "decimal", "unit")] == [1200, "end", "comma", "kwh"]
    assert "→ 1500" in desk.run("import", file(desk, NEXT), "--mapping", mapping).err  # 1.25 × 1,200
    changes = {
        "as to the multiplier": NEXT.replace("1200", "2400"),
        "as to the decimal mark": NEXT.replace("1,250", "1.5"),
        "as to the order of dates": NEXT.replace("02/06", "06/13"),
        "as to the unit": "Valores en MWh\n" + NEXT,
        "as to the meter": "Medidor: luz\n" + NEXT,
        "it has the columns": NEXT.replace("Consumo", "kWh register"),
    }
    for cause, text in changes.items():
        said = desk.run("import", file(desk, text), "--mapping", mapping, status=1).err
        assert "does not fit its mapping" in said and cause in said
    doubled = file(desk, changes["as to the multiplier"])
    assert "→ 3000" in desk.run("import", doubled, "--mapping", mapping, "--multiplier", 2400).err


def test_a_registered_mapping_is_part_of_its_submission_and_is_found_by_its_feed(desk):
    desk.load(**paper_market())
    desk.run("import", file(desk, FIRST), "--register-feed", "mine", "--check", *ANSWERS)
    assert (
        "not a feed with a registered mapping" in desk.run("import", file(desk, NEXT), "--feed", "mine", status=1).err
    )
    assert "feed_mappings: 1 new" in desk.run("import", file(desk, FIRST), "--register-feed", "mine", *ANSWERS).err
    assert "→ 1500" in desk.run("import", file(desk, NEXT), "--feed", "mine").err
    changed = file(desk, NEXT.replace("1200", "600"))
    assert "does not fit its mapping" in desk.run("import", changed, "--feed", "mine", status=1).err
    assert "1 withdrawn" in desk.run("withdraw", file(desk, NEXT), "--feed", "mine", "--reason", "a test").err


def test_a_feeds_uploads_are_read_with_its_own_mapping_and_a_fault_has_its_remedies(desk):
    desk.load(**paper_market())
    desk.run("import", file(desk, FIRST), "--register-feed", "mine", *ANSWERS)
    with serving(desk.log) as served:
        tokens = {name: served.token("feed", meters=("mina",), name=name) for name in ("mine", "other")}

        def post(name, **options):
            headers = {"Authorization": f"Bearer {tokens[name]}", "Content-Type": "text/csv"}
            return served.http.post("/api/v1/tables/readings", headers=headers, params=options, content=NEXT)

        assert (answer := post("mine")).status_code == 200 and "about 1/" in answer.json()["warnings"][0]
        assert post("other", feed="mine").status_code == 403
        (fault,) = post("other", meter="mina").json()["faults"]
    assert [(way["option"], way["value"]) for way in fault["remedies"]] == [("multiplier", "1200"), ("multiplier", "1")]
    assert "--multiplier" in fault["cause"] and "--" not in fault["plain"]
