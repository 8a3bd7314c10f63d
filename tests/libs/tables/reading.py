"""Reads files against a small registry, and gives what an import would record in a form that a test can spell."""

import datetime as dt
import tempfile
from decimal import Decimal
from functools import cache
from pathlib import Path
from unittest.mock import patch

import pytest

from istmo_desk.wiring import SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_tables import delimited, importing
from istmo_tables.faults import BadInput
from istmo_tables.options import options_from

REGISTRY = {
    "participants.csv": "participant,name,kind\nGEN,Generadora,generator\nDIS,Distribuidora,distributor",
    "units.csv": "unit,participant,technology,effective_mw\nU1,GEN,hydro,100\n007,GEN,thermal,50",
    "meters.csv": "meter,participant,node,direction,unit,minutes\nplant,GEN,N,injection,U1,60\n"
    "city,DIS,N,withdrawal,,60\nM-15,DIS,N,withdrawal,,15\n0042,DIS,N,withdrawal,,60\nstation,GEN,N,withdrawal,,60",
}


@cache
def _log():
    log = EmbeddedLog.scratch(SERVICES)
    log.send(_read(REGISTRY, log.state(), {}).commands())
    return log


def state():
    return _log().state()


def _read(files, state, options):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            path = Path(folder, name)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return importing.read_paths([Path(folder)], state, options_from(options))


def read(files, bulk=False, **options):
    """Text alone is `readings.csv`. With `bulk` it is read in pages of a few rows: plain, and by polars."""
    files = files if isinstance(files, dict) else {"readings.csv": files}
    if not bulk:
        return _read(files, state(), options)
    with patch.object(importing, "BULK_BYTES", 0), patch.multiple(delimited, BULK_PAGE_BYTES=0, PAGE_BYTES=1500):
        with patch.object(delimited, "plain_page", lambda *_: None):
            by_polars = _outcome(files, options)
        assert _outcome(files, options) == by_polars
        return _read(files, state(), options)


def _outcome(files, options):
    try:
        batch = _read(files, state(), options)
    except BadInput as error:
        return [(fault.row, fault.column, fault.cause) for fault in error.faults]
    return [command.to_json() for command in batch.commands()]


def faults(files, **options):
    with pytest.raises(BadInput) as caught:
        read(files, **options)
    return str(caught.value)


def intervals(batch):
    """kWh by meter, source, end and minutes."""
    found = {}
    for block in batch.readings:
        for at, wh in enumerate(block.wh.tolist(), start=block.first + 1):
            end = dt.datetime.fromisoformat(f"{block.month}-01") + dt.timedelta(minutes=at * block.minutes)
            if wh >= 0:
                found[block.meter, block.source, end, block.minutes] = Decimal(wh) / 1000
    return found


def kwh(files, **options):
    """By `meter day hh:mm` of the end."""
    return {f"{meter} {end.day} {end:%H:%M}": v for (meter, _, end, _), v in intervals(read(files, **options)).items()}


def day(header, line, first=1, count=24, minutes=60):
    """A file with a row for each of some times from 13 April 2025. `line` gets the time and its number."""
    times = ((dt.datetime(2025, 4, 13) + dt.timedelta(minutes=minutes * n), n) for n in range(first, first + count))
    return "\n".join([header, *(line(f"{time:%Y-%m-%d %H:%M}", n) for time, n in times)])
