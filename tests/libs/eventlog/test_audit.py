"""No change to a history gets past the audit."""

import gzip
import hashlib
import json
import sqlite3
from contextlib import closing

import pytest

from istmo_eventlog import archive
from tests.support import Desk, istmo, paper_market


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("audit"))
    desk.load(**paper_market())
    desk.settle("2025-06")
    desk.run("archive", desk.folder / "log.jsonl")
    return desk


@pytest.fixture
def lines(settled):
    return (settled.folder / "log.jsonl").read_bytes().splitlines()


def save(path, lines):
    path.write_bytes(b"\n".join(lines) + b"\n")
    return path


def rehashed(lines):
    """What a forger would do: every link and the seal computed again, with ordinary tools."""
    heads, forged = {}, []
    *events, seal = map(json.loads, lines)
    for event in events:
        stream = event["source"].removeprefix("istmo/")
        event["prevhash"] = heads[stream]["hash"] if stream in heads else "0" * 64
        forged.append(json.dumps(event, separators=(",", ":"), ensure_ascii=False).encode())
        heads[stream] = {"seq": int(event["sequence"]), "hash": hashlib.sha256(forged[-1]).hexdigest()}
    return [*forged, json.dumps(seal | {"data": {"heads": heads}}, separators=(",", ":")).encode()]


def test_an_archive_is_cloudevents_whose_hashes_anyone_can_recompute(lines):
    assert rehashed(lines) == lines
    assert all({"specversion", "id", "source", "type"} <= json.loads(line).keys() for line in lines)


def test_a_compressed_archive_audits_with_no_log_and_restores_whole(settled, lines, tmp_path):
    settled.run("archive", tmp_path / "log.jsonl.gz")
    assert gzip.decompress((tmp_path / "log.jsonl.gz").read_bytes()).splitlines() == lines
    assert "Audit passed" in istmo("audit", "--archive", tmp_path / "log.jsonl.gz").out
    copy = Desk(tmp_path)
    copy.run("restore", tmp_path / "log.jsonl.gz")
    assert copy.run("audit").out == settled.run("audit").out
    assert "not empty" in copy.run("restore", tmp_path / "log.jsonl.gz", status=1).err


@pytest.mark.parametrize(
    "tamper",
    [
        lambda lines, at: [*lines[:at], lines[at].replace(b'"data":{', b'"data":{ '), *lines[at + 1 :]],
        lambda lines, at: lines[:at] + lines[at + 1 :],
        lambda lines, at: [*lines[:at], lines[at + 1], lines[at], *lines[at + 2 :]],
        lambda lines, at: lines[: at + 1] + lines[at:],
        lambda lines, at: lines[: at + 1],
    ],
    ids=["changed", "dropped", "reordered", "repeated", "cut short"],
)
def test_tampering_with_any_event_damages_the_archive(lines, tmp_path, tamper):
    for at in range(len(lines) - 1):
        with pytest.raises(archive.Damaged):
            list(archive.read(save(tmp_path / "forged.jsonl", tamper(lines, at))))
    assert "Audit failed" in istmo("audit", "--archive", tmp_path / "forged.jsonl", status=1).err


def test_an_altered_statement_fails_though_its_hashes_were_recomputed(lines, tmp_path):
    at = next(at for at, line in enumerate(lines) if b"StatementIssued" in line and b'"MINA"' in line)
    lines[at] = lines[at].replace(b'"spot":-352800000', b'"spot":-352799999')
    fault = istmo("audit", "--archive", save(tmp_path / "forged.jsonl", rehashed(lines)), status=1).err
    assert json.loads(lines[at])["id"] in fault
    assert "data.lines_cents.spot: the log has -352799999, the replay gives -352800000" in fault


def test_an_input_altered_with_its_hashes_no_longer_gives_the_results(lines, tmp_path):
    forged = [line.replace(b'"max_capacity_price","value":"9"', b'"max_capacity_price","value":"8"') for line in lines]
    fault = istmo("audit", "--archive", save(tmp_path / "forged.jsonl", rehashed(forged)), status=1).err
    assert "Audit failed" in fault and "capacity" in fault


def test_a_row_changed_in_the_embedded_log_fails_the_audit(settled, tmp_path):
    copy = Desk(tmp_path)
    copy.run("restore", settled.folder / "log.jsonl")
    with sqlite3.connect(tmp_path / "log" / "log.sqlite") as db:
        db.execute("UPDATE entries SET body = CAST(replace(body, 'Blanca', 'Negra') AS BLOB)")
    db.close()
    assert "contracts.0#4 was changed" in copy.run("audit", status=1).err


@pytest.mark.parametrize("content", [b"", b"meter,end,kwh\n", b"\x1f\x8b\x08\x00broken", b'{"a":1,"data":2}\n'])
def test_a_file_that_is_no_archive_is_said_to_be_none(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert "Audit failed" in istmo("audit", "--archive", tmp_path / "file", status=1).err


@pytest.fixture(scope="module")
def two_months(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("months"))
    for month in ("2025-06", "2025-07"):
        desk.load(**paper_market(month))
        desk.settle(month)
    desk.run("archive", desk.folder / "log.jsonl")
    return desk


def test_the_audit_of_a_month_replays_its_readings_prices_and_statements_and_no_others(two_months):
    with two_months.open() as market:
        store, spans = market.state().store, market.decisions_of("2025-07")
        taken = [entry for span in spans for entry in store.read(span.stream, span.after + 1, span.last)]
        everything = archive.entries_of(store, store.heads())
        assert {entry for entry in everything if entry.subject.startswith("/2025-07")} <= set(taken)
    assert {"SubmitIntervals", "PriceMonth", "SettleMonth"} <= {entry.name for entry in taken}
    assert not [entry for entry in taken if entry.subject.startswith("/2025-06")]
    run = two_months.run("audit", "--month", "2025-07")
    assert f"Audit passed: {len(taken)} events" in run.out and "Only the decisions about 2025-07" in run.err
    assert "holds nothing of 2024-01" in two_months.run("audit", "--month", "2024-01", status=1).err
    two_months.run("audit", "--month", "July", status=2)


def test_a_forged_statement_fails_the_audit_of_its_own_month(two_months, tmp_path):
    events = [json.loads(line) for line in (two_months.folder / "log.jsonl").read_bytes().splitlines()]
    *_, last = (event for event in events if "StatementIssued" in event["type"])
    last["data"]["lines_cents"]["spot"] += 1
    forged = save(tmp_path / "forged.jsonl", rehashed(map(json.dumps, events)))
    assert "lines_cents.spot" in istmo("audit", "--archive", forged, "--month", "2025-07", status=1).err
    assert "Audit passed" in istmo("audit", "--archive", forged, "--month", "2025-06").out


def test_the_audit_of_a_month_finds_its_last_entry_changed_with_its_hash(two_months, tmp_path):
    copy = Desk(tmp_path)
    copy.run("restore", two_months.folder / "log.jsonl")
    with copy.open() as market:
        stream, _, seq = next(span for span in market.decisions_of("2025-06") if span.stream == "settlement.0")
        (entry,) = market.state().store.read(stream, seq, seq)
    body = entry.body.replace(b'"data":{', b'"data":{ ')
    with closing(sqlite3.connect(tmp_path / "log" / "log.sqlite")) as db, db:
        change = "UPDATE entries SET body = ?, hash = ? WHERE stream = ? AND seq = ?"
        db.execute(change, (body, hashlib.sha256(body).hexdigest(), stream, seq))
    assert f"{entry.ref} does not have the hash" in copy.run("audit", "--month", "2025-06", status=1).err
