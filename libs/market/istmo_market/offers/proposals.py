"""What a unit's owner declares that waits for the operator (RC 7.3.1.1, 9.2.1.1)."""

from istmo_market.contracts.changes import PROPOSALS
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.proposals import Answer, Forum, Proposed, Replaced, Reply
from istmo_market.declaring.rows import Id
from istmo_market.declaring.series import Block
from istmo_market.declaring.tables import Stake, Table
from istmo_market.offers.day_ahead import EnergyLimit, UnitLimit

COST_TOLERANCE = Parameter(
    "cost_tolerance_percent",
    "percent",
    "RC 9.2.1.1",
    "how far an owner may move a coming day's cost from the operator's last one, without its answer",
    20,
)
ANSWER_DAYS = Parameter(
    "declaration_answer_days",
    "business days",
    "RC 7.3.1.1",
    "for the operator to answer a declaration that waits; one for a coming day is due by its eve",
    3,
    most=30,
    places=0,
)


class DeclarationNoticed(Proposed):
    """Rows of one table that a unit's owner sent. They take effect only if the operator authorises them."""

    service = "offers"
    about = "unit"
    unit: str
    declarations: tuple[Block, ...] = ()
    expected_declarations: tuple[Block, ...] = ()
    unit_limits: tuple[UnitLimit, ...] = ()
    energy_limits: tuple[EnergyLimit, ...] = ()


class DeclarationNoticeReplaced(Replaced):
    """Its sender has since sent other values for all the rows of a notice."""

    service = "offers"


class DeclarationAnswer(Answer):
    """The operator's answer to what a unit's owner proposes (RC 7.3.1.1, 9.2.1.1)."""

    unit: Id


class DeclarationReply(Reply):
    """An owner's withdrawal of what it proposed about its unit."""

    unit: Id


DECLARATION_ANSWERS = Table(
    "declaration_answers",
    DeclarationAnswer,
    "offers",
    "DeclarationNoticesAnswered",
    key=("unit", "notice", "answer"),
    by=("unit",),
    spanish="respuestas a declaraciones",
    stage=52,
)
DECLARATION_REPLIES = Table(
    "declaration_replies",
    DeclarationReply,
    "offers",
    "DeclarationNoticesReplied",
    key=("unit", "notice", "participant", "reply"),
    by=("unit",),
    spanish="réplicas a declaraciones",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=Stake("Nobody's.", "It closes a proposal that had moved nothing."),
    private=True,
    stage=51,
    final=True,
)
DECLARATION_NOTICES = Forum(
    DeclarationNoticed,
    DeclarationNoticeReplaced,
    DECLARATION_ANSWERS,
    DECLARATION_REPLIES,
    "declarations",
    "RC 9.2.1.1",
    PROPOSALS,
)
