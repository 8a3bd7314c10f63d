"""Which of a meter's two channels, delivered and received, is its own direction. Makers differ."""

from typing import Any

from istmo_language.phrases import Phrase
from istmo_market.metering.meters import Meter
from istmo_tables.evidence import Clue, Weight
from istmo_tables.faults import Remedy, stop
from istmo_tables.reader import Reader

_OTHER = {"withdrawal": "injection", "injection": "withdrawal", "delivered": "received", "received": "delivered"}
_NAMES = {"delivered": Phrase("the delivered channel"), "received": Phrase("the received channel")}


def own_flow(reader: Reader[Any], meter: Meter, peak_w: dict[str, int], idle_w: int) -> tuple[str, bool]:
    """From each channel's highest power; and whether the other's being idle, or an answer, makes it sure."""

    def answer(flow: str) -> str:
        return meter.direction if flow == "delivered" else _OTHER[meter.direction]

    live = [flow for flow, watts in peak_w.items() if watts > idle_w]
    if len(peak_w) == 1 or not any(peak_w.values()):
        clue = Clue(Weight.USUAL, answer(min(peak_w)), Phrase("nothing in the file says otherwise"))
    elif len(live) == 1:
        why = Phrase("{flow} of {meter} is idle", flow=_NAMES[_OTHER[live[0]]], meter=meter.meter)
        clue = Clue(Weight.SHOWN, answer(live[0]), why)
    else:
        clue = Clue(
            Weight.HINT, None, Phrase("both channels of {meter} have energy, or neither has much", meter=meter.meter)
        )
    verdict = reader.settle("delivered", [clue])
    flow = "delivered" if verdict.answer == meter.direction else "received"
    if flow not in peak_w:
        cause = Phrase(
            "lacks {flow}, which by the answer given is the {direction:name} of {meter}",
            flow=_NAMES[flow],
            direction=meter.direction,
            meter=meter.meter,
        )
        raise stop(cause, Remedy("delivered", _OTHER[str(verdict.answer)]))
    if verdict.weight == Weight.USUAL and list(peak_w) == ["received"]:
        reader.tell("delivered", verdict._replace(why=Phrase("it has only {flow}", flow=_NAMES[flow])))
    return flow, verdict.weight > Weight.USUAL
