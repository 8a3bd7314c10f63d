"""The demo's backbone: the registry, and each month's data and statements."""

from functools import partial

from istmo.demo.regional import imported_wh
from istmo.demo.stage import FIRST_DAY, MONTHS, Stage, Step
from istmo.sample.month import SampleMonth
from istmo.sample.world import Tables
from istmo_exact.calendar import DAY, first_day, last_day
from istmo_language.phrases import Phrase
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.metering.meters import reading_commands


def _submit(stage: Stage, tables: Tables) -> None:
    for table in sorted(tables, key=lambda table: table.stage):
        stage.submit(table, tables[table])


def register(stage: Stage) -> None:
    _submit(stage, stage.world.registry())
    oversold = {
        "contract": "S-TOO-MUCH",
        "kind": "supply",
        "seller": "GEN01",
        "buyer": "DIS-NORTE",
        "capacity_mw": 2000,
    }
    stage.submit(CONTRACTS, [oversold], refused=True)


def load(month: str, stage: Stage) -> None:
    sample = SampleMonth(stage.world, month)
    _submit(stage, sample.tables())
    stage.send(reading_commands(sample.readings(imported_wh(month))))


STEPS = [
    Step(FIRST_DAY, Phrase("Register participants, units, meters and contracts; refuse an oversold one"), register),
    *(
        Step(first_day(m) - DAY, Phrase("Load the declarations and readings of {month}", month=m), partial(load, m))
        for m in MONTHS
    ),
    *(Step(last_day(m) + 5 * DAY, Phrase("Settle {month}", month=m), partial(Stage.settle, month=m)) for m in MONTHS),
]
