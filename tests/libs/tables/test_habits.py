"""A known month, written in random combinations of people's habits, is read as that month or is refused."""

import csv
import datetime as dt
import io
import os
from decimal import Decimal
from itertools import accumulate, groupby
from random import Random

import pytest

from istmo_tables.faults import BadInput
from tests.libs.tables.forms import workbook
from tests.libs.tables.reading import intervals, read

FILES = 4 * int(os.environ.get("ISTMO_TEST_SEEDS", 40))
LAYOUTS = ["long", "long", "by meter", "own file", "register", "hours across", "dates across"]
CLOCKS = ["end", "start", "both", ":59", "drift", "time", "24:00", "own midnight", "starts", "hhmm", "number", "span"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%y/%m/%d", "%Y%m%d", "cell", "half converted"]
TITLES = ["Centro Nacional de Despacho", "Planta de 30 MW", "Demanda máxima (kW): 250", "Factor de potencia: 0.97"]


class Habits:
    """Whatever changes a value is written somewhere in the file. `answers` are the options that say the same."""

    def __init__(self, random):
        self.random, pick = random, random.choice
        self.layout, self.clock, self.dates = pick(LAYOUTS), pick(CLOCKS), pick(DATES)
        self.kind = pick(["csv"] * 5 + ["html", "xlsx"])
        self.unit, self.unit_in = pick(["kWh", "MWh", "kW"]), pick(["header", "header", "title", "row", "footnote"])
        self.multiplier, self.hours_ahead = pick([1] * 7 + [1000]), pick([0] * 6 + [5])
        self.source = pick(["smec"] * 4 + ["backup"])
        self.order, self.point = pick(["time", "meter", "backwards", "shuffled"]), pick(".,")
        self.totals, self.extra, self.stray_zero = (random.random() < 0.3 for _ in range(3))
        if self.layout == "register":
            self.unit, self.clock = pick(["kWh", "MWh"]), pick(["end", "drift", "time", "24:00", "own midnight"])
        if self.layout == "dates across":
            self.clock = pick(["24:00", "own midnight", "starts", "hhmm", "number", "span"])
        if "across" in self.layout or self.clock in ("number", "own midnight"):
            self.hours_ahead = 0
        if self.kind != "xlsx" and self.dates in ("cell", "half converted"):
            self.dates = "%d/%m/%Y"
        self.minutes, self.meters = pick([(60, ["city", "plant"]), (60, ["plant"]), (15, ["M-15"])])
        self.meters = self.meters[:1] if self.layout in ("own file", "register") else self.meters
        first = dt.datetime(2025, random.randint(1, 12), pick([11, 12, 12, 25, 28]))
        self.step = dt.timedelta(minutes=self.minutes)
        self.ends = [
            first + self.step * n for n in range(1, (3 if self.minutes == 60 else 2) * 1440 // self.minutes + 1)
        ]
        rests = self.layout == "register" and random.random() < 0.5
        self.month = {
            (meter, end): Decimal(random.randint(10**7, 3 * 10**7) * (not rests or 18 <= end.hour < 22)) / 1000
            for meter in self.meters
            for end in self.ends
        }

    def __repr__(self):
        return repr({name: value for name, value in vars(self).items() if name not in ("random", "ends", "month")})

    def date(self, day):
        if self.dates == "half converted":
            return day.replace(month=day.day, day=day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"
        return day if self.dates == "cell" else f"{day:{self.dates}}"

    def moment(self, time):
        day = self.date(time.date())
        return f"{day} {time:%H:%M:%S}" if isinstance(day, str) else dt.datetime.combine(day, time.time())

    def when(self, end):
        """By header."""
        end += dt.timedelta(hours=self.hours_ahead)
        start = end - self.step
        day, minute = self.date(start.date()), start.hour * 60 + start.minute + self.minutes
        return {
            "end": {"Fin": self.moment(end)},
            "start": {"Inicio": self.moment(start)},
            "both": {"Inicio": self.moment(start), "Fin": self.moment(end)},
            ":59": {"Inicio": self.moment(start), "Fin": self.moment(end - dt.timedelta(minutes=1))},
            "drift": {"Fin": self.moment(end + dt.timedelta(seconds=self.random.randint(-4, 4)))},
            "time": {"Fecha y hora": self.moment(end)},
            "24:00": {"Fecha": day, "Hora": f"{minute // 60:02}:{minute % 60:02}"},
            "own midnight": {"Fecha": day, "Hora": f"{end:%H:%M}"},
            "starts": {"Fecha": day, "Hora": f"{start:%H:%M}"},
            "hhmm": {"Fecha": day, "Hora": f"{minute // 60:02}{minute % 60:02}"},
            "number": {"Fecha": day, "Hora" if self.minutes == 60 else "Período": minute // self.minutes},
            "span": {"Fecha": day, "Hora": f"{start:%H:%M}-{end:%H:%M}"},
        }[self.clock]

    def number(self, kwh):
        value = kwh * {"kWh": 1, "MWh": Decimal("0.001"), "kW": 60 // self.minutes}[self.unit] / self.multiplier
        return float(value) if self.kind == "xlsx" else f"{value:.10f}".replace(".", self.point)

    def records(self):
        """Each row by header, and the headers of its values."""
        month, meters, ends = self.month, self.meters, self.ends
        days = [list(some) for _, some in groupby(ends, lambda end: (end - self.step).date())]
        if self.layout == "by meter":
            return [self.when(end) | {m: self.number(month[m, end]) for m in meters} for end in ends], meters
        if self.layout == "hours across":
            rows = [
                {"Medidor": m, "Fecha": self.date(day[0].date())}
                | {f"P{n}": self.number(month[m, end]) for n, end in enumerate(day, start=1)}
                for m in meters
                for day in days
            ]
            return rows, list(rows[0])[2:]
        if self.layout == "dates across":
            rows = [
                {"Medidor": m, **dict([self.when(same[0]).popitem()])}
                | {self.date(day[0].date()): self.number(month[m, end]) for day, end in zip(days, same, strict=True)}
                for m in meters
                for same in zip(*days, strict=True)
            ]
            return rows, list(rows[0])[2:]
        if self.layout == "register":
            totals = list(accumulate((month[meters[0], end] for end in ends), initial=Decimal(4_000_000)))
            totals[self.random.randrange(len(totals))] *= not self.stray_zero
            name = self.random.choice(["Registro", "Lectura"])
            times = zip([ends[0] - self.step, *ends], totals, strict=True)
            return [self.when(end) | {name: self.number(total)} for end, total in times], [name]
        pairs = sorted(month, key=lambda pair: pair if self.order == "meter" else pair[::-1])
        own = self.layout == "own file"
        return [
            ({} if own else {"Medidor": m}) | self.when(end) | {"Valor": self.number(month[m, end])} for m, end in pairs
        ], ["Valor"]

    def files(self):
        rows, values = self.records()
        if self.order in ("backwards", "shuffled"):
            rows = rows[::-1] if self.order == "backwards" else self.random.sample(rows, len(rows))
        if self.extra and "across" not in self.layout:
            rows = [row | {"kVARh": 7, "Vll avg": 13800} for row in rows]
        header, lines = list(rows[0]), [list(row.values()) for row in rows]
        if self.totals:
            lines.append(["Total general", *(99 if name in values else "" for name in header[1:])])
        place = "title" if self.layout == "dates across" and self.unit_in in ("header", "row") else self.unit_in
        top = [[f"{name} ({self.unit})" if name in values and place == "header" else name for name in header]]
        top += [[self.unit if name in values else "" for name in header]] * (place == "row")
        texts = self.random.sample(TITLES, self.random.choice([0, 0, 1]))
        texts += [f"Constante: {self.multiplier}"] * (self.multiplier != 1) + ["Zona horaria: UTC"] * bool(
            self.hours_ahead
        )
        texts += ["Fuente: medidor de respaldo"] * (self.source == "backup" and self.kind != "xlsx")
        above = [text for text in texts if self.random.random() < 0.7] + [f"Valores en {self.unit}"] * (
            place == "title"
        )
        below = [text for text in texts if text not in above] + [f"Nota: valores en {self.unit}"] * (
            place == "footnote"
        )
        return self.saved([*([text] for text in above), *top, *lines, [], *([text] for text in below)])

    def saved(self, lines):
        name = self.meters[0] if self.layout in ("own file", "register") else "lecturas"
        if self.kind == "xlsx":
            return {f"{name}.xlsx": workbook("xlsx", {"Respaldo" if self.source == "backup" else "Hoja1": lines})}
        if self.kind == "html":
            return {f"{name}.xls": "<table>" + "".join("<tr>" + "".join(f"<td>{c}" for c in line) for line in lines)}
        csv.writer(out := io.StringIO(), delimiter=";").writerows(lines)
        return {f"{name}.csv": out.getvalue()}

    @property
    def answers(self):
        return {
            "date_order": {"%m/%d/%Y": "mdy", "%y/%m/%d": "ymd"}.get(self.dates, "dmy"),
            "date_cells": "swapped" if self.dates == "half converted" else "kept",
            "multiplier": str(self.multiplier),
            "unit": self.unit.lower(),
            "utc_offset": "+00:00" if self.hours_ahead else "-05:00",
            "source": self.source,
            "minutes": str(self.minutes),
            "values": "register" if self.layout == "register" else "interval",
            "midnight": "closes" if self.clock == "own midnight" else "opens",
            "stamp": "start" if self.clock == "starts" else "end",
        }


def read_answering(habits, bulk):
    """Each question that a fault asks gets its true answer. None if a fault asks none."""
    files, options = habits.files(), {}
    while True:
        try:
            return intervals(read(files, bulk, **options))
        except BadInput as error:
            open_ = {remedy.option for fault in error.faults for remedy in fault.remedies} - options.keys()
            if not (answers := {name: value for name, value in habits.answers.items() if name in open_}):
                return None
            options |= answers


@pytest.mark.parametrize("part", range(3))
def test_the_reader_gives_the_month_or_a_fault_and_never_another_month(part):
    seeds, refused = range(part, FILES, 3), []
    for seed in seeds:
        habits = Habits(Random(seed))
        found = read_answering(habits, bulk=seed % 4 == 0)
        month = {(meter, habits.source, end, habits.minutes): kwh for (meter, end), kwh in habits.month.items()}
        assert found in (None, month), (seed, habits)
        is_damaged = habits.layout == "register" and habits.stray_zero
        refused += [(seed, habits)] * (found is None and not is_damaged)
    assert refused == []
