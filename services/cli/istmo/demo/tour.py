"""The end of the demo: its audit, and where to look."""

import os
import shlex
import sys
from shutil import which

from istmo.demo.stage import ACTOR, LAST_DAY, MONTHS
from istmo.terminal import show
from istmo.views import show_summary
from istmo_desk.market import Market
from istmo_eventlog.messages import Refusal
from istmo_gateway.access.tokens import one_for_each_role
from istmo_language.catalogue import declared
from istmo_language.phrases import Phrase, language
from istmo_market.settlement.statements import settled
from istmo_market.settlement.versions import stated_lines

PARTICIPANT = "DIS-CENTRO"
LOOKS = (
    f"explain {MONTHS[-1]} {PARTICIPANT}",
    f"settle {MONTHS[-1]} --out results",
    f"diff {MONTHS[0]} 1 2",
    f"report arrears {LAST_DAY}",
    "audit",
)


def show_tour(market: Market, log: str) -> None:
    verdict, state, month = market.audit(), market.state(), MONTHS[-1]
    if verdict.fault:
        raise Refusal("the audit failed: {fault}", fault=verdict.fault)
    show()
    closing = settled(state, month)
    show_summary(closing, stated_lines(state, month, closing.version))
    _apart(Phrase("The audit replayed all {count:,} events and got the same. Where to look:", count=verdict.events))
    program = shlex.quote(os.path.relpath(sys.argv[0])) if os.sep in sys.argv[0] and not which("istmo") else "istmo"
    for command in LOOKS:
        show(f"  {program} {command} --log {shlex.quote(log)}")
    _apart(Phrase("To open the portal, run"))
    show(f"  {program} serve --log {shlex.quote(log)}")
    _apart(
        Phrase(
            "then go to {url} and sign in with one of these tokens. The participant is {participant}.",
            url="http://127.0.0.1:8000",
            participant=PARTICIPANT,
        )
    )
    tokens = one_for_each_role(market, PARTICIPANT, ACTOR)
    names = {role: declared(role, language()) for role in tokens}
    for role, token in tokens.items():
        show(f"  {names[role]:<{max(map(len, names.values())) + 1}} {token}")


def _apart(text: Phrase) -> None:
    show(f"\n{text}\n")
