"""A meter in a month or on a day, as its pages show it."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from istmo_desk.implausible import doubts
from istmo_desk.meter_month import Coverage, Interval, MeterMonth, whole_wh
from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import DAY, FIRST_YEAR, hours_of, month_of
from istmo_gateway.access.permissions import OVERSEERS, Permissions, may_submit
from istmo_gateway.portal import charts
from istmo_gateway.portal.authors import Author, Authors
from istmo_gateway.portal.charts import Chart, Series
from istmo_gateway.portal.curves import Band, curves
from istmo_gateway.portal.grid import Badge, Grid, Link
from istmo_gateway.portal.hourly import NO_VALUE, Period, clock_span, evenly, exact_kwh, hours_named, mega, present_day
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.rendering import figure
from istmo_gateway.portal.typed import written
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _, label, word
from istmo_language.common import in_full
from istmo_language.phrases import Phrase
from istmo_market.metering.meters import METERS, SOURCES, WITHDRAWN, Source
from istmo_market.metering.readings import accepted
from istmo_market.metering.register import meter_register
from istmo_tables.batch import READINGS


def registered(permissions: Permissions, id_: str) -> None:
    """To a feed, a meter that is not its own is like one that does not exist."""
    row = meter_register(permissions.state).rows.get(id_)
    if row is None or not permissions.sees(METERS, row):
        raise Refusal(Phrase("There is no such meter."))


class Cell(NamedTuple):
    """An interval, to be typed."""

    name: str
    when: str
    value: str
    hint: str


class Held(NamedTuple):
    """What one source has of an hour."""

    source: Source
    standing: Badge
    cells: list[Cell]
    without_it: str


class MeterView:
    def __init__(self, visit: Visit, id_: str, period: Period) -> None:
        state = visit.state
        registered(Permissions(state, visit.caller), id_)
        self.visit, self.id, self.period, self.span = visit, id_, period, period.span
        self.month = MeterMonth(Coverage(state, period.month, present_day(visit, state)), id_)
        self._register, self._author = meter_register(state), Authors(visit)
        self.meter = self._register.on(id_, period.days[-1])
        self.may_give = may_submit(visit.caller, READINGS) and not visit.at
        self.may_withdraw = self.may_give and visit.caller.role == "operator"
        self.is_issued = visit.caller.role != "feed" and period.month in versions(state)

    def url(self, **query: object) -> str:
        return self.visit.url("/meter", id=self.id, **query)

    @property
    def figures(self) -> list[tuple[str, object, str]]:
        wh, sources = self.month.wh[self.span], self.month.sources[self.span]
        is_read = (wh != MISSING).any()
        return [
            (_("Energy read"), mega(wh.clip(0).sum()) if is_read else NO_VALUE, "MWh"),
            (_("Highest hour"), mega(wh.max()) if is_read else NO_VALUE, "MWh"),
            (_("Hours missing"), int(self.month.missing[self.span].sum()), ""),
            (_("Hours substituted"), int((sources > 0).sum()), ""),
        ]

    @property
    def chart(self) -> Chart:
        month, span, day = self.month, self.span, self.period.date
        summary = "; ".join(f"{name}: {figure(value)} {unit}" for name, value, unit in self.figures)
        bands = [
            Band(_("Hours substituted"), "substituted", (month.sources[span] > 0).tolist()),
            Band(_("Hours missing"), "missing", month.missing[span].tolist()),
        ]
        chart = Chart(_("Energy by hour"), "kWh" if day else "MWh", summary)
        curves(chart, [Series("", "demand", month.wh[span].tolist())], bands, 3 if day else 6)
        if day:
            return charts.over(chart, [(_("Hour {hour}", hour=n), self.url(date=day, hour=n)) for n in range(1, 25)])
        return charts.over(chart, [(str(in_full(one)), self.url(date=one)) for one in self.period.days])

    @property
    def gaps(self) -> list[tuple[dt.date, str]]:
        by_day = ((day, self.month.missing[hours_of(day)]) for day in self.period.days)
        return [(day, hours_named(missing)) for day, missing in by_day if missing.any()]

    @cached_property
    def doubts(self) -> list[list[tuple[dt.date, int, str, Phrase]]]:
        """Of each kind, each day's first hour, hours and cause. Only the overseers and that day's owner are told."""
        caller, found = self.visit.caller, []
        own = [day for day in self.period.days if self._register.on(self.id, day).participant == caller.participant]
        days = self.period.days if caller.role in OVERSEERS else own
        meters = self._register.rows.values()
        plant = [one.meter for one in meters if one.unit and one.unit == self.meter.unit]  # its size bounds their sum
        for doubt in doubts(self.visit.state, self.period.month, plant or [self.id]) if days else ():
            by_day = ((day, doubt.hours[hours_of(day)]) for day in days if doubt.meter == self.id)
            firsts = ((day, int(hours.argmax()), hours_named(hours)) for day, hours in by_day if hours.any())
            found.append([(day, at + 1, named, doubt.detail(hours_of(day).start + at)) for day, at, named in firsts])
        return list(filter(None, found))

    @property
    def facts(self) -> Iterator[tuple[str, list[object]]]:
        meter, visit, month = self.meter, self.visit, self.period.month
        is_feed, others = visit.caller.role == "feed", self._register.all_on(self.period.days[-1]).values()

        def link(path: str, id_: str) -> object:
            return id_ if is_feed else Link(id_, visit.url(path, id=id_, month=month))

        yield _("Participant"), [meter.participant]
        yield label("direction"), [label(meter.direction)]
        yield label("node"), [meter.node]
        yield _("Interval"), [_("{count} minutes", count=meter.minutes)]
        if meter.unit:
            yield _("Unit"), [link("/unit", meter.unit)]
        if meter.behind:
            yield label("behind"), [link("/meter", meter.behind)]
        if behind := [one.meter for one in others if one.behind == self.id and not is_feed]:
            more = [_("And {count} more.", count=len(behind) - 10)] * (len(behind) > 10)
            yield _("Netted out of it"), [*(link("/meter", one) for one in behind[:10]), *more]
        for name, day, hour in (("from", meter.from_, meter.from_hour), ("to", meter.to, meter.to_hour)):
            if day:
                yield label(name), [in_full(day), *([_("hour {hour}", hour=hour)] if hour else [])]

    @property
    def changes(self) -> Iterator[tuple[dt.date, list[tuple[str, object, object]]]]:
        """Each day's facts before and after, the latest first."""
        for day in reversed(self._register.days(self.id)):
            old, new = (vars(self._register.on(self.id, one)) for one in (day - DAY, day))
            yield day, [(label(f), old[f] or NO_VALUE, new[f] or NO_VALUE) for f in new if old[f] != new[f]]

    @property
    def days(self) -> Grid:
        month, rows = self.month, []
        for day in self.period.days:
            wh, sources = month.wh[hours_of(day)], month.sources[hours_of(day)]
            others = Counter(SOURCES[source] for source in sources.tolist() if source > 0)
            if missing := int(month.missing[hours_of(day)].sum()):
                standing: object = Badge(_("Missing: {count:,} h", count=missing), "bad")
            elif others:
                standing = Badge(", ".join(f"{label(name)}: {count} h" for name, count in others.items()), "warn")
            else:
                standing = self._standing(hours_of(day).start + int(sources.argmax()))
            total = mega(wh.clip(0).sum()) if (wh != MISSING).any() else NO_VALUE
            rows.append([Link(day, self.url(date=day)), total, standing])
        return Grid(_("Day by day"), [_("Day"), "MWh", _("Source")], rows)

    def _standing(self, at: int) -> object:
        if source := self.month.source(at):
            return label(source) if source == "smec" else Badge(label(source), "warn")
        if self.month.missing[at]:
            return Badge(_("No reading"), "bad")
        return Badge(_("Not due yet") if self.month.awaited[at] else _("Out of service"), "plain")

    @property
    def sendings(self) -> list[tuple[Author, str]]:
        """Who sent the period's readings, the latest first. A feed's posts that have no number are told as one."""
        counts: dict[tuple[str, str], Counter[tuple[bool, Source]]] = {}
        latest: dict[tuple[str, str], Author] = {}
        for one in self.month.deliveries:
            wh = one.wh[max(self.span.start - one.hours.start, 0) : max(self.span.stop - one.hours.start, 0)]
            if (wh != MISSING).any():
                author = self._author(one.entry)
                latest[key := (author.name, author.href)] = author
                tally = {(False, one.source): int((wh >= 0).sum()), (True, one.source): int((wh == WITHDRAWN).sum())}
                counts[key] = counts.pop(key, Counter()) + Counter(tally)
        return [(latest[key], _tally(counts[key])) for key in reversed(counts)]

    @property
    def hours(self) -> Grid:
        rows = []
        for hour, kwh in enumerate(evenly(self.month.wh[self.span], 3), start=1):
            at, href = self.span.start + hour - 1, self.url(date=self.period.date, hour=hour)
            source = self.month.source(at)
            names = (
                dict.fromkeys(self._author(i.entry).name for i in self.month.intervals(at)[source]) if source else ()
            )
            rows.append([Link(_("Hour {hour}", hour=hour), href), kwh, self._standing(at), ", ".join(names)])
        return Grid(_("Hour by hour"), [_("Hour"), "kWh", _("Source"), _("Sent by")], rows)

    @property
    def blanks(self) -> list[Cell]:
        """The day's missing hours. What the meter read a week before is told, and never filled in."""
        before = self.period.days[0] - 7 * DAY
        earlier = accepted(self.visit.state, month_of(before), [self.id]) if before.year >= FIRST_YEAR else {}
        known = earlier[self.id].wh[hours_of(before)].tolist() if earlier else [MISSING] * 24
        return [
            Cell(
                f"kwh-60-{hour * 60}",
                _("Hour {hour}", hour=hour),
                "",
                "" if wh == MISSING else _("A week before: {kwh}", kwh=written(wh, 3)),
            )
            for hour, wh in enumerate(known, start=1)
            if self.month.missing[self.span.start + hour - 1]
        ]

    @property
    def sources(self) -> list[Source]:
        """Those that have any reading of the day."""
        found = {source for at in range(self.span.start, self.span.stop) for source in self.month.intervals(at)}
        return [source for source in SOURCES if source in found]

    def reading(self, hour: int) -> tuple[str, object, str]:
        """An hour's kWh, its source and its times."""
        at = self.span.start + hour - 1
        return exact_kwh(self.month.wh[at]), self._standing(at), clock_span(hour * 60, 60)

    def held(self, hour: int) -> Iterator[Held]:
        at = self.span.start + hour - 1
        by_source = self.month.intervals(at)
        whole = {source: wh for source, some in by_source.items() if (wh := whole_wh(some)) is not None}
        for source, intervals in by_source.items():
            standing, without_it = Badge(_("Does not count") if source in whole else _("Incomplete"), "plain"), ""
            if source == self.month.source(at):
                standing, without_it = Badge(_("This one counts"), "good"), _("Without it, the hour has no reading.")
                for other in list(whole)[1:2]:
                    kwh = exact_kwh(whole[other])
                    without_it = _("Without it, the next source counts: {name}, {kwh} kWh.", name=word(other), kwh=kwh)
            yield Held(source, standing, list(self._cells(hour, intervals)), without_it)

    def _cells(self, hour: int, intervals: list[Interval]) -> Iterator[Cell]:
        """With a blank for each interval that the source lacks."""
        minutes, given = intervals[0].minutes, {one.end: one for one in intervals}
        is_even = all(one.minutes == minutes for one in intervals)
        for end in range(hour * 60 - 60 + minutes, hour * 60 + 1, minutes) if is_even else given:
            if one := given.get(end):
                name = self._author(one.entry).name
                yield Cell(f"kwh-{one.minutes}-{end}", clock_span(end, one.minutes), written(one.wh, 3), name)
            else:
                yield Cell(f"kwh-{minutes}-{end}", clock_span(end, minutes), "", _("No reading"))

    def history(self, hour: int) -> Iterator[tuple[Author, str]]:
        """All that was ever said of an hour, the latest first."""
        for one in reversed(self.month.deliveries):
            if values := one.of_hour(self.span.start + hour - 1):
                said = (_("withdrawn") if wh == WITHDRAWN else exact_kwh(wh) for wh in values)
                text = " · ".join(said) + " kWh" * (max(values) >= 0)
                yield self._author(one.entry), f"{label(one.source)}: {text}"


def _tally(counts: Counter[tuple[bool, Source]]) -> str:
    return " ".join(
        _("Withdrawn, {source}: {count:,}.", source=word(source), count=count)
        if withdrawn
        else _("Readings, {source}: {count:,}.", source=word(source), count=count)
        for (withdrawn, source), count in counts.items()
    )
