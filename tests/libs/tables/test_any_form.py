"""Tables written in random forms read back as the same values, with no option given."""

import datetime as dt
import os
from decimal import Decimal
from itertools import accumulate
from random import Random

import pytest

from istmo_tables.faults import BadInput
from tests.libs.tables.forms import Form, Money, Word
from tests.libs.tables.reading import intervals, read
from tests.scenario import check_results
from tests.support import SHARED, needs_shared

SEEDS = range(int(os.environ.get("ISTMO_TEST_SEEDS", 40)))
LAYOUTS = ["end", "start", "mwh", "kw", "date and hour", "across", "by meter", "channels", "register", "samples"]


def words(text):
    return [Word(name) for name in text.split()]


def amount(random, places):
    return Decimal(random.randrange(10 ** random.randint(1, places + 4))).scaleb(-places)


def readings_files(form, layout, minutes, kwh):
    """`kwh` is by meter and end, over whole days."""
    step, meters, ends = dt.timedelta(minutes=minutes), list(kwh), list(next(iter(kwh.values())))
    every, name = [(meter, end, value) for meter in kwh for end, value in kwh[meter].items()], Word("readings")
    if form.random.random() < 0.5:
        form.random.shuffle(every)
    per_day = 1440 // minutes
    if layout == "start":
        return form.file(name, words("start meter kwh"), [(end - step, m, v) for m, end, v in every])
    if layout in ("mwh", "kw"):
        scale = Decimal("0.001") if layout == "mwh" else 60 // minutes
        return form.file(name, words(f"meter end {layout}"), [(m, end, v * scale) for m, end, v in every])
    if layout == "date and hour" and minutes == 60:
        rows = [((end - step).date(), (end - step).hour + 1, m, v) for m, end, v in every]
        return form.file(name, words("date hour meter kwh"), rows)
    if layout == "across":
        labels = form.random.choice([
            [f"{'H' if minutes == 60 else 'Q'}{n + 1}" for n in range(per_day)],
            [f"{(n + 1) * minutes // 60:02}:{(n + 1) * minutes % 60:02}" for n in range(per_day)],
            [f"{n * minutes // 60:02}:{n * minutes % 60:02}" for n in range(per_day)],
        ])  # fmt: skip
        days = [ends[at : at + per_day] for at in range(0, len(ends), per_day)]
        rows = [(m, day[0].date(), *(kwh[m][end] for end in day)) for m in meters for day in days]
        return form.file(name, [*words("meter date"), *labels], rows)
    if layout == "by meter":
        header = [form.random.choice([Word("end"), "Fecha y hora"]), *meters]
        return form.file(name, header, [(end, *(kwh[m][end] for m in meters)) for end in ends])
    if layout == "channels":
        files = {}
        for meter in meters:
            flip = form.random.choice([1, -1])
            rows = [(end, *(value, Decimal(0))[::flip]) for end, value in kwh[meter].items()]
            files |= form.file(meter, ["Local Time", "kWh del int", "kWh rec int"], rows)
        return files
    if layout == "register":
        totals = {m: accumulate(kwh[m].values(), initial=Decimal("123456.7")) for m in meters}
        rows = [(m, end, total) for m in meters for end, total in zip([ends[0] - step, *ends], totals[m], strict=True)]
        return form.file(name, [Word("meter"), "Fecha y hora", "kWh acumulado"], rows)
    if layout == "samples":
        later = [dt.timedelta(0), dt.timedelta(minutes=7)]
        rows = [(m, end - step + wait, v * (60 // minutes), Word("smec")) for m, end, v in every for wait in later]
        rows += [(m, ends[-1], Decimal(0), Word("smec")) for m in meters]
        return form.file(name, [Word("meter"), "Timestamp", "kW", Word("source")], rows)
    return form.file(name, words("meter end kwh"), every)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("bulk", [False, True])
def test_readings_in_any_form_and_layout_read_back_the_same(seed, bulk):
    random = Random(2 * seed + bulk)
    form, layout = Form(random), LAYOUTS[seed % len(LAYOUTS)]
    form.kind = "csv" if bulk else form.kind
    minutes, meters = random.choice([(60, ["plant", "city", "0042"]), (15, ["M-15"])])
    first = dt.datetime(2024, random.randint(1, 12), random.choice([13, 28, 29]))
    ends = [first + dt.timedelta(minutes=minutes * n) for n in range(1, 2 * 1440 // minutes + 1)]
    kwh = {meter: {end: amount(random, 3) for end in ends} for meter in meters}
    kwh[meters[0]][ends[5]] = Decimal(20_000)  # a plant that never passes 5% of its power could be idle
    batch = read(readings_files(form, layout, minutes, kwh), bulk)
    assert intervals(batch) == {(m, "smec", end, minutes): v for m in kwh for end, v in kwh[m].items()}, (layout, form)


@pytest.mark.parametrize("seed", SEEDS)
def test_declared_tables_in_any_form_read_back_the_same(seed):
    random = Random(seed)
    days = [dt.date(2025, random.randint(1, 12), day) for day in (25, 1, 12)]
    names = ["Peña & Hijos, S.A.", 'La "Única"; Ltda.', "Río Ñ", "1.234"]
    kinds = [Word(random.choice(["distributor", "large_client", "generator"])) for _ in names]
    tables = {
        "participants": ("participant name kind from", [(f"00{n}", names[n], kinds[n], days[n % 3]) for n in range(4)]),
        "contracts": (
            "contract kind seller buyer from to capacity_mw capacity_price pass_through",
            [("01", Word("supply"), "GEN", "001", *sorted(days[:2]), amount(random, 1), Money("1234.5"), Word("yes"))],
        ),
        "declarations": (
            "date hour unit available_mw cost",
            [
                (day, hour, unit, amount(random, 3), Money(amount(random, 4)))
                for day in days
                for hour in (None, 1, 24)
                for unit in ("007", "U1")
            ],
        ),
    }
    files = {}
    for name, (header, rows) in tables.items():
        files |= Form(random).file(Word(name), words(header), rows)
    batch = read(files, bulk=seed % 2)
    for name, (header, rows) in tables.items():
        found = [tuple(row.model_dump(by_alias=True)[column] for column in header.split()) for row in batch.rows[name]]
        assert set(found) == {tuple(True if value == "yes" else value for value in row) for row in rows}
        assert len(found) == len(rows)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(seed):
    random = Random(seed)
    ends = [dt.datetime(2025, 4, 13) + dt.timedelta(hours=n) for n in range(1, 25)]
    kwh = {"city": {end: amount(random, 3) for end in ends}}
    ((name, whole),) = readings_files(Form(random), LAYOUTS[seed % len(LAYOUTS)], 60, kwh).items()
    for turn in range(6):
        at = random.randrange(len(whole) // random.choice([1, 10]))
        damage = random.choice([b"", b'"', b"\n", b"-", b"9" * 30, b",", b";", b"\0", b"\xff", b"e99", b"1"])
        try:
            batch = read({name: whole[:at] + damage + whole[at + random.choice([0, 1, 20, 10**6]) :]}, bulk=turn % 2)
        except BadInput as error:
            assert name in str(error)
        else:
            assert batch.meters <= {"city"}


@needs_shared
@pytest.mark.parametrize("folder", sorted((SHARED / "cases/as-saved").glob("*")), ids=lambda path: path.name)
def test_the_tiny_case_as_people_save_it_gives_the_same_results(desk, folder):
    desk.run("import", folder)
    desk.settle("2025-04")
    check_results(SHARED / "cases/tiny/expected", desk.folder / "out")
    assert "Nothing new" in desk.run("import", SHARED / "cases/tiny/tables").out
