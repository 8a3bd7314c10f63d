"""Amounts awarded on upheld claims (RC 14.8.1.3)."""

from collections.abc import Iterator
from dataclasses import replace

from istmo_eventlog.messages import Flagged
from istmo_eventlog.state import State
from istmo_exact.apportion import apportion
from istmo_language.phrases import Phrase
from istmo_market.settlement.claims import CLAIM_ANSWERS, CLAIM_DECISIONS, ClaimFiled, ClaimResolved, standings
from istmo_market.settlement.statements import MonthSettled
from istmo_settlement.rules.terms import Term, lump_sums
from istmo_settlement.state import MarketMonth


def awards(state: State, month: str) -> list[ClaimResolved]:
    resolved = (claim.resolved for claim in standings(state, month).values())
    return [event for event in resolved if event and event.award_cents]


def unstated_awards(state: State, month: str) -> Iterator[Flagged]:
    """An award reaches `month` only as the adjustment of a new version of its own month (RC 14.8.1.4)."""

    def sums(at: State, claimed: str) -> list[tuple[object, ...]]:
        return [(award.participant, award.claim, award.award_cents, award.payer) for award in awards(at, claimed)]

    for claimed in sorted({subject[0] for subject in state.subjects(ClaimResolved)} - {month}):
        stream, seq, _ = state.places(MonthSettled, claimed)[-1]
        resolved_since = any(state.places(kind, claimed)[-1].seq > seq for kind in (ClaimFiled, ClaimResolved))
        if resolved_since and sums(state.at({stream: seq}), claimed) != sums(state, claimed):
            what = Phrase("settlement.awards", month=claimed)
            reason = Phrase("settlement.awards_unstated", month=month, claimed=claimed)
            yield Flagged(topic="claims", what=what, reason=reason, article="RC 14.8.1.4")


def terms(month: MarketMonth) -> list[Term]:
    """An award goes on the line that was claimed, and its payers' share on the same line of theirs."""
    result = []
    for award in awards(month.state, month.name):
        weights = {award.payer: 1} if award.payer else _others(month, award.participant)
        cents = apportion(-award.award_cents, weights) | {award.participant: award.award_cents}
        title = Phrase("terms.award", by=award.by)  # its payers read this, so it names no claimant
        formula = (
            Phrase("terms.award_payer_formula", payer=award.payer) if award.payer else Phrase("terms.award_formula")
        )
        term = lump_sums(award.concept, title, "RC 14.8.1.3", month.name, cents)
        result.append(replace(term, formula=formula, tables=[CLAIM_ANSWERS, CLAIM_DECISIONS]))
    return result


def _others(month: MarketMonth, claimant: str) -> dict[str, int]:
    """Where the claimant is the only consumer, all the others bear it in equal parts."""
    consumption_wh = dict(zip(month.participants, month.consumption_wh.sum(axis=1).tolist(), strict=True))
    others = [who for who in month.participants if who != claimant]
    return {who: consumption_wh[who] for who in others if consumption_wh[who]} or dict.fromkeys(others, 1)
