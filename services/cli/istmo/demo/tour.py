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
from istmo_market.settlement.statements import settled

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
        raise Refusal(f"the audit failed: {verdict.fault}")
    show()
    show_summary(settled(state, month), state)
    show(f"\nThe audit replayed all {verdict.events:,} events and got the same. Where to look:\n")
    program = shlex.quote(os.path.relpath(sys.argv[0])) if os.sep in sys.argv[0] and not which("istmo") else "istmo"
    for command in LOOKS:
        show(f"  {program} {command} --log {shlex.quote(log)}")
    show(f"\nTo open the portal, run\n\n  {program} serve --log {shlex.quote(log)}\n")
    show(f"then go to http://127.0.0.1:8000 and sign in with one of these tokens. The participant is {PARTICIPANT}.\n")
    for role, token in one_for_each_role(market, PARTICIPANT, ACTOR).items():
        show(f"  {role:<12} {token}")
