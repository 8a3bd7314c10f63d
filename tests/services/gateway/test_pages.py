"""The portal on both logs. Its own tests, in `portal/`, use the embedded one."""

from tests.services.gateway.portal.visiting import JUNE, Visitor, words
from tests.support import istmo


def test_a_statement_is_followed_signed_and_replayed_from_the_pages(site, tmp_path, monkeypatch):
    monkeypatch.setenv("ISTMO_SIGNING_KEY", str(tmp_path / "key.pem"))
    (tmp_path / "public.pem").write_text(site.desk.run("key").out)
    auditor, first = Visitor(site.served, "auditor"), f"{JUNE}&version=1"
    assert "−10,584,000.00" in auditor.text(f"/statement?{first}")  # 147 × 720 × 100
    source, *_ = (url for url in auditor.links(f"/hour?{first}&date=2025-06-10&hour=1") if url.startswith("/event?"))
    assert "147000000" in auditor.text(source)
    assert "No month has been settled yet." in auditor.text(source.replace("/event?ref", "/statements?at"))
    assert "2025-06/1" in auditor.text("/events?name=MonthSettled")
    assert "Close of June 2025" in auditor.text("/close?month=2025-06")
    assert "The replay gives the same" in words(auditor.post("/replay"))

    (tmp_path / "luz.pdf").write_bytes(auditor.get(f"/document?{first}").content)
    site.desk.run("archive", tmp_path / "log.jsonl")
    istmo("verify", tmp_path / "luz.pdf", "--archive", tmp_path / "log.jsonl", "--public-key", tmp_path / "public.pem")
