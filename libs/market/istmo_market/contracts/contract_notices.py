"""What the parties tell the operator, and its answers (RC 4.1.3.4, 4.2.1; MHI.2.3.1)."""

from typing import Literal, Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Event
from istmo_exact.calendar import Date
from istmo_language.phrases import Invalid, Phrase
from istmo_market.contracts.contract_changes import Amendment, ContractPeriod, Termination
from istmo_market.contracts.contracts import Contract
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.rows import Id, Row, Text
from istmo_market.declaring.tables import Table


def _notice(name: str, unit: str, term: str, days: int) -> Parameter:
    """The regulation gives the most notice that the operator may ask for."""
    return Parameter(f"contract_notice_{name}", unit, "MHI.2.3.1", f"notice for a contract of {term}", days, days, 0)


LONG_NOTICE = _notice("long", "days", "two months or more", 15)
MEDIUM_NOTICE = _notice("medium", "days", "15 days to two months", 7)
SHORT_NOTICE = _notice("short", "business days", "2 to 14 days", 2)
DAY_NOTICE = _notice("day", "business days", "one day", 1)


class ContractNoticed(Event):
    """Rows of one table that a party sent. They take effect only if the operator authorises them."""

    service = "contracts"
    contract: str
    notice: int = Field(description="counted from 1 for each contract")
    participant: str = Field(description="who sent it")
    parties: tuple[str, ...]
    date: Date | None = Field(description="when it was received")
    answer_by: Date | None
    contracts: tuple[Contract, ...] = ()
    contract_amendments: tuple[Amendment, ...] = ()
    contract_terminations: tuple[Termination, ...] = ()
    contract_periods: tuple[ContractPeriod, ...] = ()

    def subject(self) -> tuple[object, ...]:
        return (self.contract, self.notice, self.answer_by)


class ContractAnswer(Row):
    """The operator's answer to a notice (MHI.2.3.1). One that asks for clarification leaves it open."""

    contract: Id
    notice: int = Field(default=1, ge=1, le=10**6, description="as `report contract-notices` shows it")
    answer: Literal["authorize", "clarify", "reject"]
    reason: Text | None = None

    @model_validator(mode="after")
    def _reasoned(self) -> Self:
        if self.answer != "authorize" and not self.reason:
            raise Invalid(Phrase("`reason` is needed to reject, or to ask for clarification"))
        return self


CONTRACT_ANSWERS = Table(
    "contract_answers",
    ContractAnswer,
    "contracts",
    "ContractNoticesAnswered",
    key=("contract", "notice", "answer"),
    by=("contract",),
    spanish="respuestas a contratos",
    stage=28,
)


class ContractStatusChanged(Event):
    """A contract is provisional while it needs a unit that is not yet in service (RC 4.1.3.4)."""

    service = "contracts"
    contract: str
    provisional: bool
