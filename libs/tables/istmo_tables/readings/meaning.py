"""What the values under one header are: their meter, unit, kind and source, from the header and the text around it."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import cast

from istmo_language.phrases import Phrase
from istmo_market.metering.meters import Meter, Source
from istmo_tables import captions
from istmo_tables.evidence import UNOPPOSED, Clue, Weight
from istmo_tables.faults import Remedy, quoted, stop
from istmo_tables.keys import KeysOnly
from istmo_tables.options import Values
from istmo_tables.pages import Caption
from istmo_tables.reader import Reader
from istmo_tables.readings.channels import POWER, Channel
from istmo_tables.readings.layout import ReadingColumns
from istmo_tables.readings.owners import named_in, one_meter
from istmo_tables.readings.stamps import Stamps
from istmo_tables.vocabulary import UNITS


class Meaning:
    def __init__(
        self, reader: Reader[ReadingColumns], layout: ReadingColumns, meters: Collection[str], stamps: Stamps
    ) -> None:
        self.reader, self.layout, self._stamps = reader, layout, stamps
        self._is_read = not isinstance(reader.options, KeysOnly)
        self._kinds: dict[Channel, Channel] = {}
        self._sources: dict[bool, Source] = {}
        self.meters = dict(layout.meters)
        """For each column of values, unless each row names its meter."""
        if "meter" not in layout.at and (unowned := [at for at in layout.numbers if at not in layout.meters]):
            self.meters |= dict.fromkeys(unowned, reader.options.meter or layout.fill.get("meter") or "")
            if "meter" not in layout.fill:
                self.meters |= dict.fromkeys(unowned, one_meter(reader, meters))
        elif reader.options.meter and reader.options.meter not in layout.meters.values():
            why = Phrase("it names its own meters")
            reader.notice(Phrase("the answer {answer} is not used, since {why}", answer=reader.options.meter, why=why))
        self.channels: dict[Channel, list[int]] = {}
        """With their units, unless each row names its own."""
        for channel, places in layout.channels.items():
            self.channels.setdefault(channel._replace(unit=self._unit(channel, places)), []).extend(places)
        if self._is_read:
            reader.settle("multiplier", [UNOPPOSED._replace(answer="1")], captions.listening(captions.multiplier))
            if stated := [str(channel.unit) for channel in layout.channels if channel.unit in UNITS]:
                reader.settle("titles", [UNOPPOSED._replace(answer="ignore")], lambda some: _against(stated, some))

    def _stated(self, answer: str, places: Sequence[int]) -> Clue:
        return Clue(Weight.STATED, answer, Phrase("its header has {name}", name=quoted(self.layout.label(places[0]))))

    def _unit(self, channel: Channel, places: Sequence[int]) -> str | None:
        label, is_power = self.layout.label(places[0]), channel.unit == "power"
        if channel.unit in UNITS:
            return self.reader.settle("unit", [self._stated(channel.unit, places)]).answer
        if "unit" in self.layout.at or not self._is_read:
            return None if "unit" in self.layout.at else "kwh"

        def listener(some: Sequence[Caption]) -> Iterator[Clue]:
            for clue in captions.heard(some, captions.unit(label)):
                if not is_power or clue.answer in POWER:
                    yield clue

        why = Phrase("it names no unit")
        own = Clue(Weight.HINT, None, why, None, label) if is_power else Clue(Weight.USUAL, "kwh", why)
        verdict = self.reader.settle("unit", [own], listener)
        if verdict.weight == Weight.USUAL:
            self.reader.tell("unit", verdict)
        return verdict.answer

    def kind(self, channel: Channel, places: Sequence[int]) -> Channel:
        """With its `values`, unless they are intervals only because that is usual. Its unit is known."""
        if channel not in self._kinds:
            is_power, reader = channel.unit in POWER, self.reader
            clues = [self._stated(channel.values, places) if channel.values else UNOPPOSED._replace(answer="interval")]
            if is_power and not (channel.values or self.layout.stamp or reader.options.stamp):
                is_scada = "source" in self.layout.at or "scada" in (channel.source, reader.options.source)
                clues += self._stamps.of_samples(is_scada) if reader.looks_into("values") else ()
            listener = captions.listening(captions.samples if is_power else captions.register)
            verdict = reader.settle("values", clues, listener)
            values = cast(Values, verdict.answer) if verdict.weight > Weight.USUAL else None
            if values in ("register", "samples") and is_power != (values == "samples"):
                cause = Phrase("is in {unit}, but a register counts energy and samples are of power", unit=channel.unit)
                raise stop(
                    cause, Remedy("values", "samples" if is_power else "register"), column=self.layout.label(places[0])
                )
            self._kinds[channel] = channel._replace(values=values)
        return self._kinds[channel]

    def source(self, channel: Channel) -> Source:
        """Of the rows that name none."""
        is_sampled = channel.values == "samples"
        if not channel.source and is_sampled not in self._sources:
            usual = UNOPPOSED._replace(answer="scada" if is_sampled else "smec")
            self._sources[is_sampled] = cast(Source, self.reader.settle("source", [usual], _sources).answer)
        return channel.source or self._sources[is_sampled]


def _against(stated: Sequence[str], some: Sequence[Caption]) -> Iterator[Clue]:
    """A header's own unit is put in doubt only by a text that says outright that the values are in another."""
    heard = captions.heard((one._replace(kind="title") for one in some), captions.unit("", stated))
    return (clue._replace(weight=Weight.HINT) for clue in heard if clue.weight == Weight.SHOWN)


def _sources(some: Iterable[Caption]) -> Iterator[Clue]:
    """`Principal` is a word of many names, and a sheet that has it is no more than usual."""
    return (clue for clue in captions.heard(some, captions.source) if clue.answer != "smec")


def check_meters(reader: Reader[ReadingColumns], read: Mapping[str, Meter], meters: Collection[str]) -> None:
    """A title that speaks of a direction, or of a meter, that none of those which were read has.

    What a meter receives is seldom what it is there to measure, unless a header says which channel that is.
    """
    directions, layout = {meter.direction for meter in read.values()}, reader.layout

    def listener(some: Sequence[Caption]) -> Iterator[Clue]:
        flows = list(captions.heard(some, captions.flow))
        if not any(clue.answer in (*directions, "delivered") for clue in flows):
            for clue in (clue for clue in flows if clue.answer != "received" or not reader.options.delivered):
                why = Phrase("{why}, and its meters measure {direction:name}", why=clue.why, direction=min(directions))
                yield clue._replace(why=why)
        named = list(named_in(meters, reader.options, some)) if layout and "meter" in layout.at else []
        if len(read) == 1 and not any(clue.answer in read for clue in named):
            for clue in named:
                why = Phrase("{why}, but its rows are of {meter}", why=clue.why, meter=min(read))
                yield clue._replace(weight=Weight.HINT, why=why)

    if read:
        reader.settle("titles", [UNOPPOSED._replace(answer="ignore")], listener)
