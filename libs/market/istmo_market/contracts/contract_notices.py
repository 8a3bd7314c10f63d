"""What the parties tell the operator, and its answers (RC 4.1.3.4, 4.2.1; MHI.2.3.1)."""

from istmo_eventlog.messages import Event, Model
from istmo_market.contracts.changes import PROPOSALS
from istmo_market.contracts.contract_changes import Amendment, ContractPeriod, Termination
from istmo_market.contracts.contracts import Contract
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.proposals import Answer, Forum, Proposed, Replaced, Reply
from istmo_market.declaring.rows import Id, Row
from istmo_market.declaring.series import Block
from istmo_market.declaring.tables import Stake, Table


def _notice(name: str, unit: str, term: str, days: int) -> Parameter:
    """The regulation gives the most notice that the operator may ask for."""
    return Parameter(f"contract_notice_{name}", unit, "MHI.2.3.1", f"notice for a contract of {term}", days, days, 0)


LONG_NOTICE = _notice("long", "days", "two months or more", 15)
MEDIUM_NOTICE = _notice("medium", "days", "15 days to two months", 7)
SHORT_NOTICE = _notice("short", "business days", "2 to 14 days", 2)
DAY_NOTICE = _notice("day", "business days", "one day", 1)


class _AboutContract(Model):
    """As the last base, it puts `contract` first in the recorded bytes."""

    contract: str


class _OnContract(Row):
    contract: Id


class ContractNoticed(Proposed, _AboutContract):
    """Rows of one table that a party sent. Hours hold until a party objects; all else waits for the operator."""

    service = "contracts"
    about = "contract"
    contracts: tuple[Contract, ...] = ()
    contract_amendments: tuple[Amendment, ...] = ()
    contract_terminations: tuple[Termination, ...] = ()
    contract_periods: tuple[ContractPeriod, ...] = ()
    contract_hours: tuple[Block, ...] = ()


class ContractNoticeReplaced(Replaced):
    """Its sender has since sent other values for all the hours of a notice."""

    service = "contracts"


class ContractAnswer(Answer, _OnContract):
    """The operator's answer to a notice (MHI.2.3.1). One that asks for clarification leaves it open."""


class ContractReply(Reply, _OnContract):
    """A party's agreement or objection to the other's notice, or the withdrawal of its own (RC 4.2.1.1)."""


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
CONTRACT_REPLIES = Table(
    "contract_replies",
    ContractReply,
    "contracts",
    "ContractNoticesReplied",
    key=("contract", "notice", "participant", "reply"),
    by=("contract",),
    spanish="réplicas a contratos",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=Stake(
        "The other party's, since an objection takes its hours out of force.",
        "Only a party replies. The hours that stood before come back, and the operator decides.",
    ),
    private=True,
    stage=27,
    final=True,
)
CONTRACT_NOTICES = Forum(
    ContractNoticed, ContractNoticeReplaced, CONTRACT_ANSWERS, CONTRACT_REPLIES, "contracts", "MHI.2.3.1", PROPOSALS
)


class ContractStatusChanged(Event):
    """A contract is provisional while it needs a unit that is not yet in service (RC 4.1.3.4)."""

    service = "contracts"
    contract: str
    provisional: bool
