"""`ISTMO_LANG` chooses the language of what a person reads, and of nothing that a program reads."""

import gzip
import json
import os
import subprocess
import sys

import pytest
import typer

from istmo.main import app
from istmo_language import catalogue
from tests.support import ROOT, Desk, istmo, paper_market

MONTH = "2025-06"
ANOTHERS_UNIT = "meter,participant,node,direction,unit\nstray,AGUA,EAST,injection,GAS"


@pytest.fixture
def spanish(monkeypatch):
    monkeypatch.setenv("ISTMO_LANG", "es")


def test_a_month_in_spanish(desk, spanish):
    assert "Se registraron" in desk.load(**paper_market()).out
    refused = desk.load(meters=ANOTHERS_UNIT, status=1).err
    assert "Rechazado:" in refused and "la unidad GAS no pertenece a AGUA (RC 14.2.1.1)" in refused
    summary = desk.run("settle", MONTH).out
    assert "2025-06, versión 1: 4 DTE" in summary and "neto en el mercado" in summary and "acreedor" in summary
    explained = desk.run("explain", MONTH, "LUZ", "spot").out
    assert "los 5 de más peso, de 720" in explained and "Eventos en que se basa" in explained
    assert "Auditoría superada" in desk.run("audit").out


def test_a_refusal_is_read_in_either_language_whichever_recorded_it(desk, spanish, monkeypatch):
    desk.load(**paper_market())
    desk.load(meters=ANOTHERS_UNIT, status=1)
    (es,) = desk.run("flags", "--refusals").rows
    monkeypatch.setenv("ISTMO_LANG", "en")
    (en,) = desk.run("flags", "--refusals").rows
    assert es["reason"] == "la unidad GAS no pertenece a AGUA"
    assert en["reason"] == "the unit GAS does not belong to AGUA"
    assert es.keys() == en.keys() and es["code"] == en["code"] == "metering.anothers_unit"
    assert "Audit passed" in desk.run("audit").out


def test_the_english_that_format_1_recorded_is_listed_in_spanish(desk, spanish):
    desk.run("restore", ROOT / "tests/formats/1/cases/refusals-settlement.jsonl.gz")
    listed = desk.run("flags", "--refusals").out
    assert "se cerró por acuerdo el 2025-07-04" in listed and "closed by agreement" not in listed


def test_what_programs_read_is_the_same_in_both(tmp_path, monkeypatch):
    def outputs(language):
        monkeypatch.setenv("ISTMO_LANG", language)
        desk = Desk(tmp_path / language)
        desk.load(**paper_market())
        desk.load(meters=ANOTHERS_UNIT, status=1)
        desk.settle(MONTH)
        files = {path.name: path.read_bytes() for path in (desk.folder / "out").iterdir()}
        line = json.loads(desk.run("explain", MONTH, "LUZ", "spot", "--json").out)
        doubts = [row | {"detail": ""} for row in desk.run("report", "implausible", MONTH).rows]
        desk.run("archive", desk.folder / "log.jsonl")
        events = [json.loads(entry) for entry in (desk.folder / "log.jsonl").read_bytes().splitlines()[:-1]]
        recorded = [event["data"] for event in events if "Decided" not in event["type"]]
        assert "lines.csv" in files and doubts
        return files, list(line), line["amount"], doubts, recorded

    assert outputs("es") == outputs("en")


def test_the_logs_own_troubles_in_spanish(desk, spanish, tmp_path):
    assert "no hay un registro en" in desk.run("audit", status=1).err
    assert "No existe el archivo" in istmo("audit", "--archive", tmp_path / "none", status=1).err
    desk.load(participants=paper_market()["participants"])
    desk.run("archive", archive := tmp_path / "log.gz")
    assert "el registro no está vacío" in desk.run("restore", archive, status=1).err
    archive.write_bytes(gzip.compress(gzip.decompress(archive.read_bytes()).split(b"\n", 1)[1]))
    failed = istmo("audit", "--archive", archive, status=1).err
    assert "La auditoría falló: línea 1: contracts.0#1 falta o está fuera de orden" in failed


@pytest.mark.parametrize(
    ("given", "word"),
    [("es_PA.UTF-8", "Uso:"), ("ES", "Uso:"), ("es-419", "Uso:"), ("en_US", "Usage:"), ("", "Usage:")],
)
def test_the_language_may_be_written_as_a_locale(monkeypatch, given, word):
    monkeypatch.setenv("ISTMO_LANG", given)
    assert word in istmo("--help").out


@pytest.mark.parametrize("given", ["fr", "estonian", "C"])
def test_another_language_is_wrong_usage(monkeypatch, given):
    monkeypatch.setenv("ISTMO_LANG", given)
    assert f"ISTMO_LANG is '{given}': use es (Spanish) or en (English)." in istmo("--help", status=2).err


def test_help_and_wrong_usage_in_spanish(spanish, monkeypatch):
    shown = istmo("settle", "--help").out
    assert all(text in shown for text in ("Uso:", "MES", "Opciones", "emite sus DTE", "Muestra esta ayuda"))
    assert "Falta el argumento 'MES'" in istmo("settle", status=2).err
    assert "No existe el comando 'liquidar'" in istmo("liquidar", status=2).err
    assert "Valor no válido para" in istmo("explain", MONTH, "LUZ", "--hours", "0", status=2).err
    monkeypatch.delenv("ISTMO_LANG")
    assert "Options" in istmo("settle", "--help").out


def helps(command):
    for part in (command, *command.params):
        texts = (getattr(part, name, None) for name in ("help", "rich_help_panel"))
        yield from (" ".join(text.split()) for text in texts if text and isinstance(text, str))
    for subcommand in getattr(command, "commands", {}).values():
        yield from helps(subcommand)


def test_every_help_has_its_spanish():
    """A failure lists what to add to terminal.po."""
    assert [text for text in helps(typer.main.get_command(app)) if catalogue.template(text, "es") == text] == []


def test_english_reads_no_catalogue_until_it_shows_a_code(desk):
    desk.load(participants=paper_market()["participants"])
    probe = "import atexit, sys, istmo.main; atexit.register(lambda: print('babel' in sys.modules)); istmo.main.run()"
    command = [sys.executable, "-c", probe, "audit", "--log", desk.log]
    run = subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | {"ISTMO_LANG": "en"})
    assert run.stdout.endswith("replay the same.\nFalse\n")
