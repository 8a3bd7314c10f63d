"""A participant tries its own readings on an issued month, and takes the outcome to a claim (RC 14.8.1.1)."""

import datetime as dt
from contextlib import suppress
from functools import partial
from io import BytesIO
from typing import NamedTuple
from zipfile import BadZipFile, ZipFile

from starlette.datastructures import UploadFile
from starlette.responses import Response

from istmo_desk.export import as_settled
from istmo_desk.market import Market
from istmo_desk.own_trial import OwnTrial, own_trial
from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import Date, Month, days_of, first_day, hour_count, hours_of, month_of
from istmo_gateway.access.permissions import require
from istmo_gateway.documents.pack import open_excerpt
from istmo_gateway.intake.submissions import Rows, Upload, read
from istmo_gateway.portal.forms import Form
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.months import issued_month, versions
from istmo_gateway.portal.sending import Setback
from istmo_gateway.portal.sheet import Sheet, Which
from istmo_gateway.portal.trial_outcome import Outcome
from istmo_gateway.portal.typed import Typed, reading_row, written
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import EXPECTED, Declined, problem_of
from istmo_language.phrases import Phrase
from istmo_market.metering.readings import accepted
from istmo_market.metering.register import meter_register
from istmo_market.settlement.statements import StatementIssued, settled
from istmo_tables.batch import READINGS
from istmo_tables.options import Options
from istmo_tables.writing import csv_bytes

pages = Pages()

TRIALS_PER_MINUTE, FILE_BYTES = 12, 8 << 20


class _Modest(Options):
    """A short file can name many months of many meters, and each takes memory."""

    most_intervals = 4_000_000


class Asked(NamedTuple):
    month: str | None
    meter: str
    date: dt.date | None


@pages.page("/what-if", ("participant",))
def blank(visit: TheVisit, month: Month | None = None, meter: str = "", date: Date | None = None) -> Response:
    """With `readings`, the meter's month as it was settled, to be edited and uploaded."""
    return _show(visit, Asked(month or (month_of(date) if date else None), meter, date), Typed())


@pages.post("/what-if")
async def attempt(visit: TheVisit, month: Month, meter: str = "", date: Date | None = None) -> Response:
    require(visit.caller, "participant")
    gateway, who, typed = visit.gateway, str(visit.caller.participant), Typed(visit.form)
    asked = Asked(month, meter, date)

    def run(market: Market) -> tuple[int, OwnTrial]:
        state = market.state()
        issued = issued_month(state, month)
        issued.statement(who)
        if (which := (month, issued.version)) not in gateway.excerpts:
            gateway.excerpts = {which: open_excerpt(state, issued)[0]}
        reader = partial(read, table=READINGS, given=given, kind=_Modest)
        return issued.version, own_trial(gateway.excerpts[which], issued.version, who, reader)

    try:
        file = visit.form.get("file")
        given = await _uploaded(visit, file) if isinstance(file, UploadFile) else _typed_rows(typed, asked)
        await gateway.door.limit(f"what-if:{who}", TRIALS_PER_MINUTE)
        version, trial = await gateway.what_if.in_turn(who, run)
    except EXPECTED as error:
        problem = problem_of(error)
        typed.setback = Setback(422 if isinstance(error, Refusal) else problem.status, problem)
        response = await visit.in_lane(lambda: _show(visit, asked, typed))
        response.headers.update(getattr(error, "headers", None) or {})
        return response
    which = Which(who, month, version)
    return await visit.in_lane(lambda: _show(visit, asked, typed, Outcome(Sheet(visit, which), trial, given)))


async def _uploaded(visit: Visit, file: UploadFile) -> Upload:
    content = await file.read(FILE_BYTES + 1)
    size = len(content)
    with suppress(BadZipFile), ZipFile(BytesIO(content)) as workbook:
        size = max(size, sum(part.file_size for part in workbook.infolist()))
    if size > FILE_BYTES:
        raise Declined(413, Phrase("own_trial.file_too_large", mib=FILE_BYTES >> 20))
    return Upload(file.filename or "", content, Form(visit, READINGS, visit.form).options())


def _typed_rows(typed: Typed, asked: Asked) -> Rows:
    hours = {hour: wh for hour in range(1, 25) if (wh := typed.count(f"kwh-{hour}", 3)) is not None}
    typed.check()
    if not (hours and asked.date):
        raise Declined(422, Phrase("Type a value."))
    return [reading_row(asked.meter, "smec", asked.date, 60, hour * 60, wh) for hour, wh in hours.items()]


def _show(visit: Visit, asked: Asked, typed: Typed, outcome: Outcome | None = None) -> Response:
    state, who = visit.state, visit.caller.participant
    months = [month for month, last in versions(state).items() if state.places(StatementIssued, month, last, who)]
    status = typed.setback.status if typed.setback else 200
    if not months or (month := asked.month or months[-1]) not in months:
        return visit.show("what_if", status, month=None, months=months)
    then = as_settled(state, month, settled(state, month).version)
    spans = meter_register(then).spans(month)
    meters = list(dict.fromkeys(span.facts.meter for span in spans if span.facts.participant == who))
    meter = asked.meter if asked.meter in meters else next(iter(meters), "")
    date = asked.date if asked.date and month_of(asked.date) == month else first_day(month)
    wh = _settled_wh(then, month, meter)
    if "readings" in visit.request.query_params:
        return _as_file(month, meter, wh)
    return visit.show(
        "what_if",
        status,
        month=month,
        months=months,
        meters=meters,
        meter=meter,
        date=date,
        days=days_of(month),
        hours=[_("No reading") if one == MISSING else written(one, 3) for one in wh[hours_of(date)]],
        options=[one for one in Form(visit, READINGS, visit.form).file_options if one.name != "file.source"],
        file_mib=FILE_BYTES >> 20,
        typed=typed,
        outcome=outcome,
    )


def _settled_wh(then: State, month: str, meter: str) -> list[int]:
    hours = accepted(then, month, [meter]).get(meter)
    return hours.wh.tolist() if hours else [MISSING] * hour_count(month)


def _as_file(month: str, meter: str, wh: list[int]) -> Response:
    days = days_of(month)
    given = ((at, one) for at, one in enumerate(wh) if one != MISSING)
    rows = [reading_row(meter, "smec", days[at // 24], 60, (at % 24 + 1) * 60, one) for at, one in given]
    header = ["meter", "end", "kwh", "minutes"]
    content = "\ufeff".encode() + csv_bytes(header, ([row[name] for name in header] for row in rows))
    headers = {"Content-Disposition": f'attachment; filename="readings-{month}.csv"'}
    return Response(content, headers=headers, media_type="text/csv")
