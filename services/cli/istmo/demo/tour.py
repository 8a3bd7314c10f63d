"""The end of the demo: its audit, and where to look."""

import shlex

from istmo.demo.stage import MONTHS
from istmo.market import Market
from istmo.terminal import show
from istmo.views import show_summary
from istmo_eventlog.messages import Refusal
from istmo_market.messages.statements import settled, statements


def show_tour(market: Market, log: str) -> None:
    verdict, state, month = market.audit(), market.state(), MONTHS[-1]
    if verdict.fault:
        raise Refusal(f"the audit failed: {verdict.fault}")
    show()
    show_summary(settled(state, month), statements(state, month))
    show(f"\nThe audit replayed all {verdict.events:,} events and got the same. Where to look:\n")
    for command in (f"explain {month} DIS-CENTRO", f"settle {month} --out results", "audit"):
        show(f"  istmo {command} --log {shlex.quote(log)}")
