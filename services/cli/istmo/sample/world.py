"""Who is in the sample market, and what they have contracted. It is the same in every month."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import cycle
from typing import Any, Literal, NamedTuple

import numpy as np

from istmo_exact.quantities import fixed, micro
from istmo_market import catalogue  # noqa: F401  (declares the parameters)
from istmo_market.contracts.contracts import CONTRACTS, Contract
from istmo_market.contracts.registry import PARTICIPANTS, UNITS, Participant, Unit
from istmo_market.declaring.parameters import PARAMETER_VALUES, ParameterValue
from istmo_market.declaring.tables import Table
from istmo_market.metering.meters import METERS, Meter
from istmo_market.settlement.statements import LOSS_FACTORS, LossFactor

Size = Literal["small", "national"]
Tables = dict[Table[Any], list[Any]]


class Fleet(NamedTuple):
    technology: str
    total_mw: int
    small: int
    national: int
    cost: tuple[int, int]


FLEETS = {
    "EMB": Fleet("hydro", 780, 3, 6, (60, 125)),  # reservoirs, offered at their water value
    "HID": Fleet("hydro", 900, 5, 94, (0, 0)),  # run of river
    "GAS": Fleet("thermal", 680, 3, 6, (78, 105)),
    "BUN": Fleet("thermal", 720, 5, 64, (125, 210)),
    "EOL": Fleet("wind", 300, 2, 20, (0, 0)),
    "SOL": Fleet("solar", 420, 3, 70, (0, 0)),
}
DISTRIBUTORS = {
    "DIS-CENTRO": ("Distribuidora del Centro", 800),
    "DIS-NORTE": ("Distribuidora Costa Norte", 570),
    "DIS-OESTE": ("Distribuidora de Occidente", 150),
}
"""Names, and the peak MW of their regulated clients."""
CLIENTS_PEAK_MW = 330
NODES = ("ALTOS", "BAHIA", "CANAL", "LLANOS", "PUERTO", "VALLE")

_PLACES = ("Río Sereno", "Cerro Nublado", "Bahía Honda", "Valle Ñurum", "Punta Garza", "Llano Ámbar", "Isla Cañas")
_TRADES = ("Cementos", "Hoteles", "Frigoríficos", "Supermercados", "Puertos", "Molinos", "Plásticos", "Hospitales")
_PARAMETERS = {
    "failure_1_cost": 480,
    "failure_2_cost": 760,
    "failure_3_cost": 1250,
    "failure_4_cost": 1900,
    "reliability_reserve_percent": 7,
    "peak_loss_percent": 3,
    "reference_rate_percent": 8,
}


class World:
    """`scale` multiplies the generators, units, clients and demand."""

    def __init__(self, size: Size = "small", scale: int = 1, seed: int = 1) -> None:
        self.size, self.scale, self.seed = size, scale, seed
        national, rng = size == "national", self.rng("world")
        self.generators = _ids("GEN", (48 if national else 6) * scale, 2)
        self.clients = _ids("GC", (2000 if national else 12) * scale, 2)
        self.units: dict[str, Unit] = {}
        owners = cycle(self.generators)
        for prefix, fleet in FLEETS.items():
            names = _ids(prefix, getattr(fleet, size) * scale, 2)
            for name, tenths in zip(names, _split(rng, fleet.total_mw * 10 * scale, len(names), 4), strict=True):
                self.units[name] = Unit.model_validate(
                    {"unit": name, "participant": next(owners), "technology": fleet.technology}
                    | {"effective_mw": fixed(tenths, 1)}
                )
        self.units["BUN-AUTO"] = Unit(
            unit="BUN-AUTO", participant="AUTO", technology="thermal", effective_mw=Decimal(40)
        )
        self.cost_cents = {
            name: int(rng.integers(low * 100, high * 100 + 1))
            for name in self.units
            for low, high in [FLEETS[name[:3]].cost]
        }

        self.meters: dict[str, Meter] = {}
        self.peak_w: dict[str, int] = {}
        """Of each withdrawal meter's own load."""
        minutes, nodes, feeders = 15 if national else 60, cycle(NODES), []
        for who, (_, peak_mw) in DISTRIBUTORS.items():
            names = _ids(f"M-{who}-", (4 if national else 2) * scale, 1)
            for name, watts in zip(names, _split(rng, peak_mw * scale * 10**6, len(names), 2), strict=True):
                feeders.append(self._withdrawal(name, who, next(nodes), watts, minutes))
        loads = _split(rng, CLIENTS_PEAK_MW * scale * 10**6, len(self.clients), 12)
        for number, (who, watts) in enumerate(zip(self.clients, loads, strict=True)):
            feeder = feeders[number % len(feeders)]  # most clients are inside a distributor's network
            self._withdrawal(f"M-{who}", who, feeder.node, watts, 15, feeder.meter if number % 5 else None)
        self._withdrawal("M-AUTO", "AUTO", NODES[2], 6 * 10**6, minutes)
        self._withdrawal(f"M-{self.generators[0]}", self.generators[0], NODES[0], 400_000, minutes)
        for name, unit in self.units.items():
            self.meters[f"M-{name}"] = Meter.model_validate(
                {"meter": f"M-{name}", "participant": unit.participant, "node": next(nodes), "direction": "injection"}
                | {"unit": name, "minutes": minutes}
            )
        self.contracts = list(self._contracts())

    def rng(self, *purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that no draw moves another."""
        return np.random.default_rng([self.seed, *"/".join(purpose).encode()])

    def registry(self) -> Tables:
        return {
            PARTICIPANTS: list(self._participants()),
            UNITS: list(self.units.values()),
            METERS: list(self.meters.values()),
            CONTRACTS: self.contracts,
            PARAMETER_VALUES: [ParameterValue(name=name, value=Decimal(value)) for name, value in _PARAMETERS.items()],
            LOSS_FACTORS: list(self._loss_factors()),
        }

    def _withdrawal(self, name: str, who: str, node: str, watts: int, minutes: int, behind: str | None = None) -> Meter:
        self.peak_w[name] = watts
        self.meters[name] = Meter.model_validate(
            {"meter": name, "participant": who, "node": node, "direction": "withdrawal"}
            | {"behind": behind, "minutes": minutes}
        )
        return self.meters[name]

    def _participants(self) -> Iterator[Participant]:
        for at, who in enumerate(self.generators):
            yield Participant(participant=who, name=f"Generadora {_PLACES[at % 7]} {at + 1}, S.A.", kind="generator")
        yield Participant(participant="AUTO", name="Ingenio Llano Ámbar, S.A.", kind="self_generator")
        for who, (name, _) in DISTRIBUTORS.items():
            yield Participant(participant=who, name=f"{name}, S.A.", kind="distributor")
        for at, who in enumerate(self.clients):
            name = f"{_TRADES[at % 8]} {_PLACES[at % 7]} {at + 1}, S.A."
            yield Participant(participant=who, name=name, kind="large_client")

    def _loss_factors(self) -> Iterator[LossFactor]:
        rng, total_w = self.rng("losses"), sum(self.peak_w.values())
        for node in NODES:
            node_w = sum(watts for name, watts in self.peak_w.items() if self.meters[name].node == node)
            for first, last in ((1, 8), (9, 17), (18, 24)):
                factor = fixed(node_w * int(rng.integers(7000, 13000)) * 100 // total_w, 6)
                yield LossFactor(node=node, factor=factor, first_hour=first, last_hour=last)

    def _contracts(self) -> Iterator[Contract]:
        """Each generator sells a distributor two fifths of its capacity, under each energy rule in turn."""
        rng = self.rng("contracts")

        def contract(name: str, seller: str, buyer: str, **terms: object) -> Contract:
            prices = {"energy_price": fixed(int(rng.integers(7000, 11000)), 2)}
            if "capacity_mw" in terms:
                prices["capacity_price"] = fixed(int(rng.integers(700, 1250)), 2)
            parties = {"contract": name, "kind": "supply", "seller": seller, "buyer": buyer, "node": NODES[2]}
            return Contract.model_validate(parties | prices | terms)

        fleet_w = dict.fromkeys(self.generators, 0)
        for unit in self.units.values():
            fleet_w[unit.participant] = fleet_w.get(unit.participant, 0) + micro(unit.effective_mw)
        buyers = cycle(["DIS-CENTRO", "DIS-NORTE", "DIS-CENTRO", "DIS-NORTE", "DIS-CENTRO", "DIS-OESTE"])
        for at, seller in enumerate(self.generators):
            buyer, sold_w = next(buyers), fleet_w[seller] * 2 // 5
            percent = min(sold_w * 90 // (DISTRIBUTORS[buyer][1] * self.scale * 100), 100 * 10**4)
            rules: list[dict[str, object]] = [
                {"energy_rule": "share", "energy_value": fixed(percent, 4)},
                {"energy_rule": "fixed", "energy_value": fixed(sold_w * 6 // 10**5, 2)},
                {"energy_rule": "schedule"},
                {"energy_rule": "ppa"},
                {"strike": 140, "energy_price": None},
            ]
            capacity = {"capacity_mw": fixed(sold_w // 10**5, 1), "pass_through": True}
            yield contract(f"S-{seller}", seller, buyer, **capacity | rules[at % 5])
        backing = self.units[min(name for name in self.units if name.startswith("GAS"))]
        buyer = next(who for who in self.generators if who != backing.participant)
        reserve_mw = round(backing.effective_mw / 10, 1)
        yield contract("R-1", backing.participant, buyer, kind="reserve", unit=backing.unit, capacity_mw=reserve_mw)
        for at, (client, seller) in enumerate(zip(self.clients, cycle(self.generators))):
            if at % 4:
                yield contract(f"C-{client}", seller, client, energy_rule="share", energy_value=100 if at % 3 else 80)


def _ids(prefix: str, count: int, least_digits: int) -> list[str]:
    return [f"{prefix}{number:0{max(least_digits, len(str(count)))}}" for number in range(1, count + 1)]


def _split(rng: np.random.Generator, total: int, count: int, spread: int) -> list[int]:
    """Random parts of about `total`, the largest at most `spread` times the smallest."""
    weights = rng.integers(100, 100 * spread, count).tolist()
    whole = sum(weights)
    return [total * weight // whole for weight in weights]
