import io
import json
import subprocess
import sys
import zipfile
from hashlib import sha256

import pytest

from istmo_gateway.documents.keys import read_public_keys, signing_key
from istmo_gateway.documents.pack import Manifest, inputs_digest
from istmo_gateway.documents.seal import Signer, open_seal
from tests.services.gateway.portal.visiting import JUNE, Visitor
from tests.services.gateway.serving import serving
from tests.support import Desk, istmo, paper_market, write_tables

CLAIM = {
    "claims": "month,participant,claim,concept,reason,amount\n2025-06,MINA,SECRET-7,spot,A kiln was tested,900",
    "claim_answers": "month,participant,claim,outcome,reason,amount\n2025-06,MINA,SECRET-7,upheld,So it was,900",
    "instruments": "instrument,participant,kind,market,amount,from\nSECRET-G,MINA,cash,local,765432,2025-01-01",
}


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """Version 1 is the paper market's. Version 2 has a corrected hour, and an award to MINA that LUZ bears."""
    desk = Desk(folder := tmp_path_factory.mktemp("packs"))
    desk.load(**paper_market())
    desk.settle("2025-06")
    desk.load(**CLAIM, readings="meter,end,kwh\nluz,2025-06-10 01:00,148000")
    desk.settle("2025-06")
    for who, version in (("LUZ", 1), ("AGUA", 1), ("LUZ", 2)):
        desk.run("pack", "2025-06", who, "--version", version, "--out", folder / f"{who}-{version}.zip")
    desk.run("archive", folder / "archive.jsonl")
    (folder / "public.pem").write_text(desk.run("key").out)
    return folder


def verify(sent, *files, status=0, more=()):
    return istmo("verify", *(sent / file for file in files), "--public-key", sent / "public.pem", *more, status=status)


def members(path):
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name) for name in file.namelist()}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as file:
        for name, data in files.items():
            file.writestr(name, data)
    return content.getvalue()


def forged(sent, path, name, old, new, of="LUZ-1.zip"):
    """A pack that a dishonest operator has altered, and signed with the true key."""
    files = members(sent / of)
    assert old.encode() in files[name]
    files[name] = files[name].replace(old.encode(), new.encode(), 1)
    inputs = {n: sha256(data).hexdigest() for n, data in files.items() if n.startswith(("tables/", "earlier"))}
    files["pack.json"] = json.dumps(json.loads(files["pack.json"]) | {"inputs": inputs_digest(inputs)})
    seal = open_seal((sent / of).read_bytes(), read_public_keys([sent / "public.pem"]))
    path.write_bytes(Signer(seal, signing_key(str(sent / "log"))).sign_file(zipped(files)))
    return path


def test_a_pack_gives_its_statement_to_the_cent_with_no_log(sent):
    out = verify(sent, "LUZ-1.zip").out
    assert "spot -10,584,000.00" in out  # 147 MWh × 720 hours × 100
    assert "Every participant's statement recomputed" in out
    assert "history behind it was not checked" in out


def test_an_award_is_taken_on_trust_and_its_claimant_is_not_named(sent):
    out = verify(sent, "LUZ-2.zip").out
    assert "spot -10,585,000.00" in out  # one more MWh at 100, and the whole award
    assert "Taken on trust: -900.00 USD of spot" in out
    files = members(sent / "LUZ-2.zip")
    assert not [name for name, data in files.items() if b"SECRET" in data or b"kiln" in data or b"765432" in data]
    assert {one.participant for one in Manifest.model_validate_json(files["pack.json"]).on_trust} == {"LUZ", ""}


def test_two_participants_can_tell_that_their_inputs_were_the_same(sent, tmp_path):
    assert "It has the same inputs as" in verify(sent, "LUZ-1.zip", "AGUA-1.zip").out
    other = forged(sent, tmp_path / "other.zip", "tables/participants.csv", "Luz del Istmo", "Luz del Sur")
    assert "other inputs than" in verify(sent, "AGUA-1.zip", other, status=1).err


def test_an_auditor_checks_a_pack_against_the_archive(sent, tmp_path):
    archive = ("--archive", sent / "archive.jsonl")
    assert verify(sent, "LUZ-1.zip", "LUZ-2.zip", more=archive).out.count("are the archive's") == 2
    other = forged(sent, tmp_path / "other.zip", "tables/participants.csv", "Luz del Istmo", "Luz del Sur")
    assert "another tables/participants.csv" in verify(sent, other, more=archive, status=1).err


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("tables/readings.csv", "01:00,147000", "01:00,146000", "its inputs give"),
        ("tables/declarations.csv", "GAS,100.000000,100", "GAS,100.000000,101", "other prices"),
        ("tables/readings.csv", "luz,2025-06-01 01:00,147000,smec,60\n", "", "cannot be settled"),
        ("tables/units.csv", "AGUA", "NOBODY", "cannot be read"),
        ("statement.json", "-1058400000", "-1058400001", "not the one that was signed"),
        ("lines.csv", "-10584000.00", "-10584000.01", "other hours, contracts or lines"),
        ("pack.json", '"digest": "', '"digest": "0', "give the digest"),
        ("pack.json", '"rules": ', '"rules": 9', "upgrade Istmo"),
        ("pack.json", '"month": "2025-06"', '"month": "2025-07"', "cannot be settled"),
    ],
)
def test_a_well_signed_pack_whose_statement_does_not_follow_fails(sent, tmp_path, name, old, new, fault):
    assert fault in verify(sent, forged(sent, tmp_path / "forged.zip", name, old, new), status=1).err


def test_a_changed_byte_breaks_the_signature(sent, tmp_path):
    content = bytearray((sent / "LUZ-1.zip").read_bytes())
    content[100] ^= 1
    (tmp_path / "changed.zip").write_bytes(content)
    assert "Not verified" in verify(sent, tmp_path / "changed.zip", status=1).err


def test_the_same_pack_is_the_same_bytes(sent, tmp_path):
    istmo("pack", "2025-06", "LUZ", "--version", 1, "--out", tmp_path, "--log", sent / "log")
    assert (tmp_path / "PACK-2025-06-v1-LUZ.zip").read_bytes() == (sent / "LUZ-1.zip").read_bytes()


def test_a_packs_tables_are_ordinary_ones(sent, tmp_path):
    with zipfile.ZipFile(sent / "LUZ-1.zip") as file:
        file.extractall(tmp_path)
    desk = Desk(tmp_path)
    desk.run("import", tmp_path / "tables")
    assert desk.settle("2025-06")["LUZ", "spot"] == -10_584_000


def test_a_participant_tries_its_own_meters_figures_on_a_pack(sent, tmp_path):
    own = write_tables(tmp_path / "own", {"readings": "meter,end,kwh\nluz,2025-06-03 05:00,145000"})
    run = istmo("what-if", "2025-06", own, "--pack", sent / "LUZ-2.zip", "--csv", "--log", tmp_path / "none")
    (spot,) = (row for row in run.rows if (row["participant"], row["concept"]) == ("LUZ", "spot"))
    assert (spot["before"], spot["difference"]) == ("-10585000.00", "200.00")
    assert "is of 2025-06" in istmo("what-if", "2025-07", own, "--pack", sent / "LUZ-2.zip", status=1).err


@pytest.mark.parametrize(
    ("more", "method", "fault"),
    [
        ({"../outside.csv": b""}, zipfile.ZIP_DEFLATED, "damaged"),
        ({"pack.json": b"[]"}, zipfile.ZIP_DEFLATED, "damaged"),
        ({"earlier.jsonl": b"{}"}, zipfile.ZIP_DEFLATED, "damaged"),
        ({}, zipfile.ZIP_BZIP2, "damaged"),
        ({"tables/fees.csv": b""}, zipfile.ZIP_DEFLATED, "not those that it was made with"),
        ({f"tables/{'x' * (n % 50 + 1)}{'abcde'[n // 50]}.csv": b"" for n in range(250)}, 0, "unpacks to more"),
    ],
)
def test_a_zip_from_outside_is_held_to_limits(sent, tmp_path, more, method, fault):
    (tmp_path / "odd.zip").write_bytes(zipped(members(sent / "LUZ-1.zip") | more, method))
    assert fault in istmo("what-if", "2025-06", tmp_path, "--pack", tmp_path / "odd.zip", status=1).err


def test_a_zip_that_would_unpack_to_gigabytes_is_not_unpacked(sent, tmp_path):
    content = bytearray(zipped(members(sent / "LUZ-1.zip")))
    size = content.index(b"PK\x01\x02") + 24  # of the first member, in the directory
    content[size : size + 4] = (3 << 30).to_bytes(4, "little")
    (tmp_path / "odd.zip").write_bytes(content)
    assert "unpacks to more" in istmo("what-if", "2025-06", tmp_path, "--pack", tmp_path / "odd.zip", status=1).err


def test_a_participant_with_only_its_token_and_istmo_gets_its_statement_to_the_cent(sent, tmp_path):
    with serving(sent / "log") as served:
        bearer = {"Authorization": f"Bearer {served.token('participant', 'LUZ')}"}
        assert served.http.get("/api/v1/packs/2025-06/MINA", headers=bearer).status_code == 403
        pack = served.http.get("/api/v1/packs/2025-06/LUZ", params={"version": 1}, headers=bearer)
        (tmp_path / "pack.zip").write_bytes(pack.content)
        (tmp_path / "key.pem").write_text(served.http.get("/api/v1/public/keys").text)
        published = served.http.get("/api/v1/public/months").json()[0]["digest"]
        assert Visitor(served, "participant", "LUZ").get(f"/pack?{JUNE}&version=1").content == pack.content
    command = [sys.executable, "-m", "istmo", "verify", "pack.zip", "--public-key", "key.pem"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ("spot -10,584,000.00" in run.stdout, f"the digest is {published}" in run.stdout) == (True, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["key.pem", "pack.zip"]
