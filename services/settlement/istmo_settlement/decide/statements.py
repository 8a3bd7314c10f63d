"""Works out a month's statements (RC 14.6, 14.7)."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from istmo_eventlog.messages import Event, Flagged, plain_json
from istmo_eventlog.state import State
from istmo_exact.arrays import Mask
from istmo_exact.calendar import DAY, hour_spans, hours_within, last_day
from istmo_language.phrases import Phrase
from istmo_market.declaring.tables import in_blocks
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.unaccounted import check_accounted
from istmo_market.metering.meters import SOURCES
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.statements import (
    MonthSettled,
    SettleMonth,
    StatementIssued,
    Substitution,
)
from istmo_market.settlement.versions import LinesStated, VersionIssued
from istmo_settlement.reports.availability import reserve_flags
from istmo_settlement.rules.annex import annex
from istmo_settlement.rules.awards import awards, unstated_awards
from istmo_settlement.rules.backing import unbacked_sales
from istmo_settlement.rules.carried import CARRIED, is_payable, new_carries
from istmo_settlement.rules.charges import all_terms
from istmo_settlement.rules.exchange import pending_auctions
from istmo_settlement.rules.losses import unusual_charges
from istmo_settlement.rules.terms import Term, exact_lines, rounded_lines
from istmo_settlement.state import MarketMonth, current_day


def draft(state: State, command: SettleMonth) -> Iterator[Event]:
    """Another month's adjustment waits for the next statement, and is no reason to issue one. Its own interest is."""
    month, last = MarketMonth(MonthEnergy(state, command.month)), state.latest(MonthSettled, command.month)
    version, terms = last.version + 1 if last else 1, all_terms(month)
    check_accounted(month.energy)
    statements = list(issue(month, version, terms))
    digest = digest_of(month, statements)
    carries = tuple(new_carries(state, month.name))
    if last and last.digest == digest and all(carry.statement != month.name for carry in carries):
        return
    yield from unusual_charges(month.name, terms)
    yield from _outside_the_market(month)
    yield from unbacked_sales(month)
    yield from reserve_flags(month)
    yield from pending_auctions(month)
    yield from unstated_awards(state, month.name)
    for part in in_blocks(
        statements, lambda statement: 6 * len(statement.participant) + 40 * len(statement.lines_cents)
    ):
        yield LinesStated(month=month.name, version=version, lines_cents={s.participant: s.lines_cents for s in part})
    day = current_day(state, last_day(month.name) + DAY)
    yield VersionIssued(
        month=month.name, version=version, date=day, payable=is_payable(state, month.name), carries=carries
    )
    yield from statements
    yield MonthSettled(
        month=month.name,
        version=version,
        statements=len(statements),
        digest=digest,
        price_e4=month.priced.price_e4,
        set_by=month.priced.set_by,
    )


def issue(month: MarketMonth, version: int, terms: list[Term]) -> Iterator[StatementIssued]:
    """A participant that took no part in the month gets none."""
    energy, cents = month.energy, rounded_lines(exact_lines(terms))
    contracts, substitutions = annex(month), _substitutions(energy)
    hourly = {
        "injection": energy.injection_wh,
        "withdrawal": energy.withdrawal_wh,
        "contracted": month.contracted_wh,
    }
    active = {name: set(np.flatnonzero(figures.any(axis=1)).tolist()) for name, figures in hourly.items()}
    for who, row in energy.participant_row.items():
        lines = {concept: cents[who, concept] for concept in CONCEPTS if cents.get((who, concept))}
        hours = {name: figures[row] for name, figures in hourly.items() if row in active[name]}
        if lines or hours or contracts[who] or substitutions[who]:
            yield StatementIssued(
                month=month.name,
                version=version,
                participant=who,
                lines_cents=lines,
                hourly_wh=hours,
                contracts=tuple(contracts[who]),
                substitutions=tuple(substitutions[who]),
            )


def _outside_the_market(month: MarketMonth) -> Iterator[Flagged]:
    """Energy is never dropped, so it is billed even on days on which its participant is not in the market."""
    energy = month.energy
    for row, who in enumerate(energy.participants.values()):
        if who.from_ or who.to:
            active = (energy.injection_wh[row] | energy.withdrawal_wh[row] | month.contracted_wh[row]) != 0
            active[hours_within(month.name, who.from_, who.to)] = False
            if active.any():
                hours = hour_spans(month.name, np.flatnonzero(active).tolist())
                reason = Phrase("settlement.outside_the_market", hours=hours)
                yield Flagged(
                    topic=month.name, what=who.participant, reason=reason, article="RC 14.6.1.1", party=who.participant
                )


def _substitutions(energy: MonthEnergy) -> dict[str, list[Substitution]]:
    found, sources = defaultdict(list), energy.metered.sources
    substituted = set(np.flatnonzero((sources > 0).any(axis=1)).tolist())
    owned: dict[tuple[int, str, str], Mask] = defaultdict(lambda: np.zeros(energy.hours, bool))
    for at, span, meter in energy.meter_spans:
        if at in substituted:
            owned[at, meter.meter, meter.participant][span] = True
    for (at, name, owner), its_hours in owned.items():
        ranks = sources[at, hours := ((sources[at] > 0) & its_hours).nonzero()[0]]
        for rank in sorted(set(ranks.tolist())):
            found[owner].append(Substitution(meter=name, source=SOURCES[rank], hours=hours[ranks == rank]))
    return found


def digest_of(month: MarketMonth, statements: list[StatementIssued]) -> str:
    digest = hashlib.sha256(plain_json(month.priced.model_dump(mode="json", include={"price_e4", "set_by"})))
    for award in awards(month.state, month.name):
        digest.update(plain_json(award.model_dump(include={"participant", "concept", "award_cents", "payer"})))
    left_out: dict[str, Any] = {"version": True, "hourly_wh": True, "lines_cents": CARRIED}
    for statement in statements:
        if (
            statement.lines_cents.keys() - CARRIED
            or statement.hourly_wh
            or statement.contracts
            or statement.substitutions
        ):
            digest.update(plain_json(statement.model_dump(mode="json", exclude=left_out, exclude_defaults=True)))
        for name, figures in statement.hourly_wh.items():
            digest.update(name.encode() + figures.astype("<i8", copy=False).tobytes())
    return digest.hexdigest()
