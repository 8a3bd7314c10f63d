"""What the market would lose if a participant stopped paying today. The rules do not ask for it."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_exact.quantities import cents, fixed, rounded, share
from istmo_guarantees.rules.cover import held
from istmo_market.collections.ledger import Balances, unrefilled
from istmo_market.guarantees.amounts import EXPIRY_WARNING, EXPOSURE_WARNING
from istmo_market.guarantees.instruments import guarantors_on
from istmo_market.settlement.claims import ESTIMATES
from istmo_market.settlement.versions import VERSIONS


class Exposure(Model):
    """Each participant's unpaid notes and unbilled daily estimates, against its local cover (MGP.4.4, 8.1).

    `assumed` is what a guarantor answers for beyond the cover of those that it backs.
    """

    participant: str
    unpaid: Decimal
    unbilled: Decimal
    assumed: Decimal
    exposure: Decimal
    cover: Decimal
    used_percent: Decimal | None
    guarantor: str | None
    warning: Literal["short", "near", "expiring"] | None


def _unbilled(state: State, day: dt.date) -> Counter[str]:
    """Net spot purchases on the estimated days of months whose notes do not count yet."""
    billed, net = {month for month in state.fold(VERSIONS) if month < str(day)[:7]}, Counter[str]()
    for period in ESTIMATES.periods(state):
        if period <= str(day) and period[:7] not in billed:
            net.update({row.participant: -cents(row.amount) for row in ESTIMATES.rows(state, period) or ()})
    return +net


def exposures(state: State, day: dt.date, books: list[Balances]) -> Iterator[Exposure]:
    """Money held to a participant's credit lowers what is unpaid. What it is owed does not, until it is paid."""
    unpaid, cover, lasting, taken = Counter[str](), Counter[str](), Counter[str](), unrefilled(books)
    for book in books:
        unpaid.update(book.of["receivable"])
        unpaid.update(book.of["credit"])
    horizon = day + int(EXPIRY_WARNING.on(state, day)) * DAY
    for row in (row for (_, market), own in held(state, day).items() if market == "local" for row in own):
        cover[row.participant] += cents(row.amount) - taken[row.instrument]
    for row in (row for (_, market), own in held(state, horizon).items() if market == "local" for row in own):
        lasting[row.participant] += cents(row.amount) - taken[row.instrument]
    unpaid, unbilled, guarantors, assumed = +unpaid, _unbilled(state, day), guarantors_on(state, day), Counter[str]()
    for who, guarantor in guarantors.items():
        assumed[guarantor] += max(unpaid[who] + unbilled[who] - cover[who], 0)
    near = share(EXPOSURE_WARNING.on(state, day))
    for who in sorted({*unpaid, *unbilled, *+assumed, *cover}):
        total = unpaid[who] + unbilled[who] + assumed[who]
        watched = total > 0 and who not in guarantors
        yield Exposure(
            participant=who,
            unpaid=fixed(unpaid[who], 2),
            unbilled=fixed(unbilled[who], 2),
            assumed=fixed(assumed[who], 2),
            exposure=fixed(total, 2),
            cover=fixed(cover[who], 2),
            used_percent=rounded(Fraction(100 * total, cover[who]), 1) if cover[who] else None,
            guarantor=guarantors.get(who),
            warning=(
                "short"
                if watched and total > cover[who]
                else "near"
                if watched and total >= near * cover[who]
                else "expiring"
                if lasting[who] < cover[who]
                else None
            ),
        )
