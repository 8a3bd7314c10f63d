"""Amounts awarded on upheld claims (RC 14.8.1.3)."""

from dataclasses import replace

from istmo_eventlog.state import State
from istmo_market.apportion import apportion
from istmo_market.messages.claims import CLAIM_ANSWERS, CLAIM_DECISIONS, ClaimResolved
from istmo_settlement.state import MarketMonth
from istmo_settlement.terms import Term, lump_sums


def awards(state: State, month: str) -> list[ClaimResolved]:
    latest = {event.subject(): event for event in state.events(ClaimResolved, month)}
    return sorted((event for event in latest.values() if event.award_cents), key=lambda e: (e.participant, e.claim))


def terms(month: MarketMonth) -> list[Term]:
    """An award goes on the line that was claimed, and its payers' share on the same line of theirs."""
    result = []
    for award in awards(month.state, month.name):
        weights = {award.payer: 1} if award.payer else _others(month, award.participant)
        cents = apportion(-award.award_cents, weights) | {award.participant: award.award_cents}
        title = f"Claim of {award.participant}, upheld by the {award.by}"
        formula = f"the award, borne by {award.payer or 'the other consumers, by their consumption in the month'}"
        term = lump_sums(award.concept, title, "RC 14.8.1.3", month.name, cents)
        result.append(replace(term, formula=formula, tables=[CLAIM_ANSWERS, CLAIM_DECISIONS]))
    return result


def _others(month: MarketMonth, claimant: str) -> dict[str, int]:
    """Where the claimant is the only consumer, all the others bear it in equal parts."""
    consumption_wh = dict(zip(month.participants, month.consumption_wh.sum(axis=1).tolist(), strict=True))
    others = [who for who in month.participants if who != claimant]
    return {who: consumption_wh[who] for who in others if consumption_wh[who]} or dict.fromkeys(others, 1)
