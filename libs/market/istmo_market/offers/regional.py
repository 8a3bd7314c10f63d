"""Trade with the regional market, or MER (MHI, RC 13): who may trade and where, and each day's requests."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, Literal, Protocol, Self, TypeVar

from pydantic import Field, model_validator

from istmo_eventlog.messages import Model
from istmo_exact.calendar import Date, Hour
from istmo_exact.quantities import EnergyPrice, Mw, Percent
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import Dated, Id, ParticipantId, Row
from istmo_market.declaring.tables import R, Stake, Table

Direction = Literal["import", "export"]
Kind = Literal["firm", "non_firm", "opportunity", "operator"]
BY_CONTRACT = ("firm", "non_firm")

MARKET_OPERATOR = "CND"
"""Stands for the participant in the offers that the market operator makes on the market's behalf (MHI.4.1)."""

SPILL_LIMIT = Parameter("spill_limit_percent", "%", "MHI.4.2", "chance of spill above which imports stop", 50, 100)


class RegionalAgent(Dated):
    """A participant authorised in the regional market (MHI.2.2.1, 3.2.1). With no rows, nobody is checked."""

    participant: ParticipantId
    code: Id | None = Field(default=None, description="by which the regional operator knows it")


class RegionalNode(Dated):
    """A node of the regional grid at which agents may trade (MHI.2.1.5). With no rows, any node is taken."""

    node: Id
    import_mw: Mw = Field(description="the most that the node can take, when its room is derived from the predispatch")
    export_mw: Mw
    charges: EnergyPrice = Field(default=Decimal(0), description="expected on an import, for the operator's own offers")


class SupplyOutlook(Row):
    """The outlook that governs imports, from its date until the next one (MHI.4.1, 4.2)."""

    date: Date
    spill_percent: Percent = Field(default=Decimal(0), description="the chance of spill within six weeks")
    early_alert: bool = Field(default=False, description="whether the early alert of rationing is on")


class ImportCapacity(Row):
    """Generation that can be backed down at a regional node, and its cost (MHI.3.3.1).

    A day with no rows takes its room from the predispatch.
    """

    date: Date
    hour: Hour | None = None
    node: Id
    mw: Mw
    max_price: EnergyPrice


class Program(Row):
    """A contract's daily programme (MHI.2.3.2). A change may only lower it (MHI.2.4.2)."""

    date: Date
    hour: Hour | None = None
    contract: Id = Field(description="a registered contract, or else the regional contract's code")
    participant: ParticipantId = Field(description="its national party")
    firm: bool
    mw: Mw
    node: Id | None = Field(default=None, description="needed if it is firm; the operator assigns the others")

    @model_validator(mode="after")
    def _firm_names_its_node(self) -> Self:
        if self.firm and self.node is None:
            raise Invalid(Phrase("`node` is needed in a firm programme"))
        return self


class ExportProgram(Program):
    """An export contract's daily programme (RC 13.2.1.1). A change may only lower it (MHI.2.4.2)."""

    node: Id


class RegionalOffer(Row):
    """An opportunity offer to the regional market, for one node (MHI.3.3.1, RC 13.3.1.2)."""

    date: Date
    hour: Hour | None = None
    offer: Id
    participant: ParticipantId
    node: Id
    mw: Mw
    price: EnergyPrice = Field(description="the most paid for an import, or the least asked for an export")


class ProgramDetails(Row):
    """What the regional operator needs to match a programme with its other party's (MHI.2.4.1.2)."""

    date: Date
    contract: Id
    participant: ParticipantId
    counterparty: Id = Field(description="the other party's regional code")
    counterparty_node: Id | None = None
    corrected: bool = Field(default=False, description="whether this row answers an inconsistency")


_BY_TIMETABLE = Stake(
    "Other importers' and exporters', whose room it takes, and through the price everyone's.",
    "It is refused after its deadline in the regional timetable. Only the regional operator's results are settled.",
    ahead=True,
)


def _daily(name: str, row: type[R], fact: str, id_: str, spanish: str) -> Table[R]:
    """An agent's requests. Those of one id and day travel together, as one hour's row overrides the day's."""
    return Table(
        name,
        row,
        "offers",
        fact,
        key=("date", id_, "participant", "node", "hour"),
        by=("month", "date"),
        spanish=spanish,
        submitters=("operator", "participant"),
        owners=("participant",),
        stake=_BY_TIMETABLE,
        private=True,
        order=lambda request: tuple(getattr(request, field) for field in ("date", id_, "participant")),
    )


REGIONAL_AGENTS = Table(
    "regional_agents",
    RegionalAgent,
    "offers",
    "RegionalAgentsAuthorized",
    key=("participant", "from_"),
    spanish="agentes regionales",
    stage=25,
)
REGIONAL_NODES = Table(
    "regional_nodes",
    RegionalNode,
    "offers",
    "RegionalNodesDefined",
    key=("node", "from_"),
    spanish="nodos regionales",
    stage=25,
)
SUPPLY_OUTLOOK = Table(
    "supply_outlook",
    SupplyOutlook,
    "offers",
    "SupplyOutlookIssued",
    key=("date",),
    by=("month",),
    spanish="perspectiva de suministro",
    stage=25,
)
IMPORT_CAPACITY = Table(
    "import_capacity",
    ImportCapacity,
    "offers",
    "ImportCapacityPublished",
    key=("date", "node", "hour"),
    by=("month", "date"),
    spanish="capacidad de importación",
)
IMPORT_PROGRAMS = _daily("import_programs", Program, "ImportsProgrammed", "contract", "programas de importación")
EXPORT_PROGRAMS = _daily("export_programs", ExportProgram, "ExportsProgrammed", "contract", "programas de exportación")
IMPORT_OFFERS = _daily("import_offers", RegionalOffer, "ImportsOffered", "offer", "ofertas de importación")
EXPORT_OFFERS = _daily("export_offers", RegionalOffer, "ExportsOffered", "offer", "ofertas de exportación")
PROGRAM_DETAILS = Table(
    "program_details",
    ProgramDetails,
    "offers",
    "ProgramDetailsGiven",
    key=("date", "contract", "participant"),
    by=("month", "date"),
    spanish="plantillas de programas",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=_BY_TIMETABLE,
    private=True,
    stage=60,
)


class Allocation(Model):
    """A day's MW at each regional node, by participant and kind of trade (MHI.2.4.1, 3.3.1)."""

    date: Date
    hour: Hour
    node: str
    participant: str
    kind: Kind
    mw: Decimal


class FileLine(Model):
    """The day's file for the regional operator: each programme and offer as it was allocated (MHI.3.3.1)."""

    date: Date
    hour: Hour
    node: str
    participant: str
    direction: Direction
    kind: Kind
    reference: str
    """The contract or the offer."""
    mw: Decimal
    price: Decimal | None = None
    code: str | None = None
    counterparty: str | None = None
    counterparty_node: str | None = None


IMPORTS = Calculation("imports", Allocation, "date", "offers", "ImportsAllocated")
EXPORTS = Calculation("exports", Allocation, "date", "offers", "ExportsAllocated")
REGIONAL_FILE = Calculation("regional-file", FileLine, "date", "offers", "RegionalFileMade", ("participant",))


class Hourly(Protocol):
    @property
    def date(self) -> dt.date: ...
    @property
    def hour(self) -> int | None: ...


H = TypeVar("H", bound=Hourly)


def by_hour(rows: Iterable[H], *identity: str) -> dict[int, list[H]]:
    """One day's rows for each hour. A row for one hour overrides the whole day's with the same `identity` fields."""
    hours: dict[int, dict[Any, H]] = {hour: {} for hour in range(1, 25)}
    for row in sorted(rows, key=lambda row: row.hour is not None):
        key = tuple(getattr(row, field) for field in identity)
        for hour in [row.hour] if row.hour else hours:
            hours[hour][key] = row
    return {hour: list(current.values()) for hour, current in hours.items()}
