import base64
import hashlib
import shutil

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from istmo_eventlog import archive
from istmo_eventlog.envelope import GENESIS, Entry
from istmo_eventlog.sqlite import SqliteStore
from tests.services.gateway.documents.test_documents import sheets_of
from tests.support import Desk, istmo, paper_market

PDF, BOOK = "DTE-2025-06-v1-LUZ.pdf", "DTE-2025-06-v1-LUZ.xlsx"


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """A folder with LUZ's documents, the public key, and archives from before, at and after their issue."""
    desk = Desk(tmp_path_factory.mktemp("verify"))
    desk.load(**paper_market())
    desk.run("archive", desk.folder / "early.jsonl")
    desk.settle("2025-06")
    desk.run("documents", "2025-06", "LUZ", "--out", desk.folder)
    desk.run("archive", desk.folder / "archive.jsonl")
    (desk.folder / "public.pem").write_text(desk.run("key").out)
    desk.load(readings="meter,end,kwh\nluz,2025-06-10 01:00,148000")
    desk.settle("2025-06")
    desk.run("archive", desk.folder / "late.jsonl.gz")
    return desk.folder


def verify(sent, *files, against="archive.jsonl", key="public.pem", status=0):
    paths = [sent / file for file in files]
    return istmo("verify", *paths, "--archive", sent / against, "--public-key", sent / key, status=status)


@pytest.mark.parametrize("against", ["archive.jsonl", "late.jsonl.gz"])
def test_documents_verify_against_any_later_archive(sent, against):
    out = verify(sent, PDF, BOOK, against=against).out
    assert out.count("the statement of LUZ for 2025-06, version 1") == 2
    assert "spot -10,584,000.00" in out


def test_an_archive_from_before_the_statement_does_not_vouch_for_it(sent):
    assert "older than the document" in verify(sent, PDF, against="early.jsonl", status=1).err


def test_a_whole_other_history_that_passes_the_audit_is_caught(sent, tmp_path):
    forger = Desk(tmp_path)
    forger.load(**paper_market(luz=146))
    forger.settle("2025-06")
    forger.run("archive", tmp_path / "forged.jsonl")
    istmo("audit", "--archive", tmp_path / "forged.jsonl")
    assert "not the one that was signed" in verify(sent, PDF, against=tmp_path / "forged.jsonl", status=1).err


def test_a_rewritten_stream_is_caught_though_the_statements_own_is_untouched(sent, tmp_path):
    store, previous = SqliteStore(), GENESIS
    for entry in archive.read(sent / "archive.jsonl"):
        if entry.stream == "offers.0":
            body = entry.body.replace(b'"actor":"operator"', b'"actor":"somebody"')
            entry = Entry.read(body.replace(entry.attributes["prevhash"].encode(), previous.encode()))
            previous = entry.hash
        store.append([entry])
    archive.write(store, tmp_path / "forged.jsonl")
    istmo("audit", "--archive", tmp_path / "forged.jsonl")
    assert "at or before offers.0#" in verify(sent, PDF, against=tmp_path / "forged.jsonl", status=1).err


def test_a_damaged_archive_verifies_nothing(sent, tmp_path):
    (tmp_path / "cut.jsonl").write_bytes(b"".join((sent / "archive.jsonl").read_bytes().splitlines(True)[:-1]))
    run = verify(sent, PDF, against=tmp_path / "cut.jsonl", status=1)
    assert ("cut short" in run.err, run.out) == (True, "")


@pytest.mark.parametrize("name", [PDF, BOOK])
@pytest.mark.parametrize("where", [0, 5000, -600, -60, -3, None])
def test_any_changed_or_added_byte_is_caught(sent, tmp_path, name, where):
    content = bytearray((sent / name).read_bytes())
    if where is None:
        content += b"1 0 obj"
    else:
        content[where] ^= 1
    (tmp_path / name).write_bytes(content)
    run = verify(sent, tmp_path / name, name, status=1)
    assert (run.err.count("Not verified"), run.out.count("Verified")) == (1, 1)


def test_another_key_does_not_verify(sent, tmp_path, monkeypatch):
    monkeypatch.setenv("ISTMO_SIGNING_KEY", str(tmp_path / "keys/other.pem"))
    (tmp_path / "other.pem").write_text(istmo("key").out)
    assert "not the one given" in verify(sent, PDF, key=tmp_path / "other.pem", status=1).err


def test_wrong_files_get_a_plain_answer(sent):
    assert "has no seal" in verify(sent, "public.pem", status=1).err
    assert "not an Ed25519 public key" in verify(sent, PDF, key=PDF, status=1).err


def test_the_printed_signature_can_be_checked_without_istmo(sent):
    cover = {row[0]: row[1] for row in sheets_of(sent / BOOK)["Resumen"]}
    words = f"istmo-seal-1 {cover['Posición en el registro']} {cover['Huella del evento']} "
    key = load_pem_public_key((sent / "public.pem").read_bytes())
    key.verify(base64.b64decode(cover["Firma Ed25519"]), (words + cover["Huella de la historia"]).encode())
    lines = (sent / "archive.jsonl").read_bytes().splitlines()
    assert cover["Huella del evento"] in {hashlib.sha256(line).hexdigest() for line in lines}


def test_the_private_key_is_its_owners_alone_and_in_no_archive(sent):
    key = sent / "log/signing-key.pem"
    assert key.stat().st_mode & 0o077 == 0
    assert key.read_text().splitlines()[1] not in (sent / "archive.jsonl").read_text()
    assert istmo("key", "--log", sent / "log").out == (sent / "public.pem").read_text()


def test_a_named_key_that_is_missing_is_not_made_in_passing(sent, tmp_path, monkeypatch):
    monkeypatch.setenv("ISTMO_SIGNING_KEY", str(tmp_path / "typo.pem"))
    command = ("documents", "2025-06", "LUZ", "--out", tmp_path, "--log", sent / "log")
    assert "there is no key" in istmo(*command, status=1).err
    shutil.copy(sent / "log/signing-key.pem", tmp_path / "typo.pem")
    istmo(*command)
    verify(sent, tmp_path / "DTE-2025-06-v2-LUZ.pdf", against="late.jsonl.gz")


def test_a_document_alone_has_its_signature_checked_and_not_its_history(sent):
    out = istmo("verify", sent / PDF, "--public-key", sent / "public.pem").out
    assert ("Verified" in out, "history behind it was not checked" in out) == (True, True)


def test_documents_signed_before_a_rotation_still_verify(sent, tmp_path):
    shutil.copytree(sent / "log", tmp_path / "log")
    desk = Desk(tmp_path)
    desk.run("key", "--rotate")
    (tmp_path / "all.pem").write_text(desk.run("key", "--rotate").out)
    desk.run("documents", "2025-06", "LUZ", "--version", 1, "--out", tmp_path)
    assert (tmp_path / "all.pem").read_text().count("BEGIN PUBLIC KEY") == 3
    assert verify(sent, PDF, tmp_path / PDF, key=tmp_path / "all.pem").out.count("Verified") == 2
    assert "Not verified" in verify(sent, tmp_path / PDF, status=1).err
