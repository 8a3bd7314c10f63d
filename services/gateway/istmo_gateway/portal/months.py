"""Issued months, kept between pages: a version never changes, and at national size it takes a second to fold."""

from collections.abc import Callable
from threading import Lock
from typing import Generic, NamedTuple, TypeVar

from istmo_eventlog.state import State
from istmo_gateway.documents.statement import IssuedMonth
from istmo_market.contracts.registry import Unit, unit_register
from istmo_market.declaring.registers import Register
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.settlement.statements import MonthSettled, settled

T = TypeVar("T")

VERSIONS_KEPT = 6
TECHNOLOGIES = ("hydro", "wind", "solar", "thermal")


class _Kept(Generic[T]):
    """By the hash of the version's closing event, so that two markets in one process never share one."""

    def __init__(self, compute: Callable[[State, str, int], T]) -> None:
        self._compute, self._values, self._lock = compute, dict[str, T](), Lock()

    def __call__(self, state: State, month: str, version: int | None = None) -> T:
        version = settled(state, month, version).version
        key = state.entry(state.places(MonthSettled, month, version)[-1]).hash
        with self._lock:
            value = self._values.pop(key) if key in self._values else self._compute(state, month, version)
            self._values[key] = value
            if len(self._values) > VERSIONS_KEPT:
                del self._values[next(iter(self._values))]
        return value


def versions(state: State) -> dict[str, int]:
    """The last version of each settled month, the oldest month first."""
    last: dict[str, int] = {}
    for month, version in state.subjects(MonthSettled):
        last[month] = max(last.get(month, 0), int(version))
    return last


def as_issued(state: State, month: str, version: int) -> State:
    return state.behind(state.places(MonthSettled, month, version)[-1])


class Supply(NamedTuple):
    """Hour by hour."""

    demand_wh: list[int]
    generation_wh: dict[str, list[int]]
    """By technology; `imports` is what was injected beyond the units' generation."""
    units: Register[Unit]


def _supply(state: State, month: str, version: int) -> Supply:
    energy = MonthEnergy(as_issued(state, month, version), month)
    generated = energy.by_technology(energy.generation_wh)
    by_technology, injected = {name: generated[name] for name in TECHNOLOGIES}, energy.supplied_wh
    by_technology["imports"] = (injected - sum(by_technology.values())).clip(0)
    return Supply(
        (injected + energy.system["rationing_mw"]).tolist(),
        {name: wh.tolist() for name, wh in by_technology.items() if wh.any()},
        unit_register(energy.state),
    )


issued_month = _Kept(IssuedMonth)
supply = _Kept(_supply)
