"""Runs a folder of `tables/`, `commands.txt` and `expected/`, and compares the results."""

import shlex
import shutil
from contextlib import chdir
from decimal import Decimal, InvalidOperation

from tests.support import istmo, read_csv


def run_scenario(case, workplace, log):
    """Returns the folder of results. A line of `commands.txt` that starts with `!` must be refused."""
    shutil.copytree(case, workplace, copy_function=shutil.copyfile)
    workplace.chmod(0o755)
    (workplace / "results").mkdir()
    with chdir(workplace):
        for line in (case / "commands.txt").read_text(encoding="utf-8").splitlines():
            command, _, target = line.partition(" > ")
            if words := shlex.split(command.lstrip("!"), comments=True):
                run = istmo(*words[1:], "--log", log, status=int(line.startswith("!")))
                if target:
                    (workplace / target.strip()).write_text(run.out, encoding="utf-8")
    return workplace / "results"


def check_results(expected_folder, results):
    """Prices agree exactly, lines within a cent, and other numbers to the last place shown."""
    for path in sorted(expected_folder.glob("*.csv")):
        expected, found = read_csv(path), read_csv(results / path.name)
        if not expected:
            assert not found, path.name
            continue
        numbers = [
            c for c in expected[0] if all(_is_number(r[c]) for r in expected) and any("." in r[c] for r in expected)
        ]
        keys = [column for column in expected[0] if column not in numbers]
        wanted, got = ({tuple(row[key] for key in keys): row for row in rows} for rows in (expected, found))
        assert len(got) == len(found), f"{path.name} repeats a key"
        for key in sorted(wanted.keys() | got.keys()):
            for column in numbers:
                if key not in wanted and column == "price":
                    continue  # a zero row may still show the price
                want, have = (Decimal(rows[key][column] or 0) if key in rows else Decimal(0) for rows in (wanted, got))
                last_place = Decimal(1).scaleb(want.as_tuple().exponent) if key in wanted else 0
                margin = {"prices.csv": 0, "lines.csv": Decimal("0.01")}.get(path.name, last_place)
                assert abs(want - have) <= margin, f"{path.name} {key} {column}: expected {want}, got {have}"
        assert numbers or wanted.keys() == got.keys(), path.name


def _is_number(text):
    try:
        return text == "" or Decimal(text).is_finite()
    except InvalidOperation:
        return False
