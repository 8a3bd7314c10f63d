"""The made-up market, and the demo, in the checkout and installed."""

import os
import re
import subprocess
import sys
import sysconfig
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support import ROOT, istmo, paper_market, read_csv, unavailable


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_seed_gives_the_same_tables_and_another_seed_others(tmp_path):
    for name, seed in (("a", 7), ("b", 7), ("c", 8)):
        istmo("sample", tmp_path / name, "--seed", seed)
    assert contents(tmp_path / "a") == contents(tmp_path / "b") != contents(tmp_path / "c")


def test_the_sample_peaks_near_panamas_demand_and_is_dearer_in_the_dry_season(desk, tmp_path):
    means = {}
    for month in ("2025-03", "2025-10"):
        istmo("sample", tmp_path / month, "--month", month)
        desk.run("import", tmp_path / month)
        desk.settle(month)
        means[month] = sum(Decimal(row["price"]) for row in desk.result("prices")) / 744
    plants = {row["meter"] for row in read_csv(tmp_path / month / "meters.csv") if row["direction"] == "injection"}
    generated_kwh = {}
    for row in read_csv(tmp_path / month / "readings.csv"):
        if row["meter"] in plants:
            generated_kwh[row["end"]] = generated_kwh.get(row["end"], 0) + Decimal(row["kwh"])
    assert 1800 < max(generated_kwh.values()) / 1000 < 2000
    assert means["2025-03"] > means["2025-10"]


def test_blank_templates_import_as_nothing(desk, tmp_path):
    istmo("sample", tmp_path / "blank", "--empty")
    assert (
        (tmp_path / "blank" / "fees.csv").read_text(encoding="utf-8-sig").startswith("month,participant,service,amount")
    )
    desk.load(participants=paper_market()["participants"])
    assert "Nothing new" in desk.run("import", tmp_path / "blank").out


def test_the_demo_can_be_run_again_and_its_suggestions_work(desk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tour = desk.run("demo").out
    assert "istmo serve" in tour and "operator" in tour
    suggestions = re.findall(r"^  istmo (?!serve)(.*) --log", tour, re.MULTILINE)
    assert len(suggestions) >= 3
    for command in suggestions:
        assert desk.run(*command.split()).out
    assert desk.run("demo").out.splitlines()[:10] == tour.splitlines()[:10]


def test_the_demo_refuses_a_log_that_holds_another_market(desk):
    desk.load(participants=paper_market()["participants"])
    before = desk.run("audit").out
    assert "another market" in desk.run("demo", status=1).err
    assert desk.run("audit").out == before


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_istmo_runs_the_demo_outside_the_checkout(tmp_path, source):
    """It borrows this environment's libraries, but not its links to the checkout."""

    def run(*command, **options):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    uv = Path(sys.executable).with_name("uv")
    if not uv.exists() or not (ROOT / ".git").exists():
        unavailable("this needs a git checkout, and the environment that `make test` sets up")
    if source == "wheel":
        run(uv, "build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path, ROOT)
    target = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(uv, "pip", "install", "--python", sys.executable, "--no-deps", "--target", tmp_path / "site", target)
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    program = [sys.executable, "-S", tmp_path / "site" / "bin" / "istmo"]
    assert "The audit replayed" in run(*program, "demo", env=os.environ | {"PYTHONPATH": path})
    packaged = {file.relative_to(tmp_path / "site") for file in (tmp_path / "site").glob("istmo*/**/*")}
    tracked = run("git", "-C", ROOT, "ls-tree", "-r", "--name-only", "HEAD", "libs", "services").splitlines()
    assert {Path(*Path(name).parts[2:]) for name in tracked} <= packaged
