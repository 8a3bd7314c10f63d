"""What must hold of any market, with no expected value. Each law yields the ways in which a story breaks it."""

from collections import Counter, defaultdict
from decimal import Decimal

import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from istmo_gateway.documents.keys import fingerprint
from istmo_gateway.documents.pack import Packer
from istmo_gateway.documents.seal import NotGenuine, open_seal
from istmo_gateway.documents.verify import Verifier
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.dispatch_price.prices import MonthPriced
from istmo_settlement.reports.explain import SettledMonth
from istmo_settlement.rules.availability import Backing
from tests.simulation.story import END, opened
from tests.simulation.worlds import ABROAD, EOR, MONTHS, OWNERS, QUIET

ROUNDING_CENTS = 25
"""A Wh an hour, for 96 hours at 2,000 USD/MWh, and the odd cents."""
RESERVE_CENTS = 150
"""A watt of long-term reserve, which is a tie, for a month at that price."""
ROUNDING = 12
"""Wh or W: one for each contract."""


def hourly(rows, month, value, hours=744):
    """In millionths. A row for one hour overrides its day's."""
    values = np.zeros(hours, np.int64)
    for row in sorted((row for row in rows if f"{row['date']:%Y-%m}" == month), key=lambda row: bool(row.get("hour"))):
        start = (row["date"].day - 1) * 24
        at = start + row["hour"] - 1 if row.get("hour") else slice(start, start + 24)
        values[at] = int(Decimal(row[value]) * 10**6)
    return values


class Month:
    """The first version of a month beside the world's own rows, which no correction has yet changed."""

    def __init__(self, story, name):
        self.name, self.tables, self.settled = name, story.tables, SettledMonth(story.market.state(), name, 1)
        self.hours = self.settled.month.energy.hours
        self.deliveries = self.settled.month.deliveries

    def metered_wh(self, meter):
        return hourly([row for row in self.tables["readings"] if row["meter"] == meter], self.name, "mwh", self.hours)

    def available_w(self, unit):
        rows = [row for row in self.tables["declarations"] if row["unit"] == unit]
        return hourly(rows, self.name, "available_mw", self.hours)

    def over(self, figures, limit):
        return np.flatnonzero(figures > limit + ROUNDING).tolist()


def price_demand_is_what_was_metered(month):
    injected = sum(month.metered_wh(m["meter"]) for m in month.tables["meters"] if m["direction"] == "injection")
    rationed = hourly(month.tables["system"], month.name, "rationing_mw", month.hours)
    priced = month.settled.month.state.latest(MonthPriced, month.name)
    for at in np.flatnonzero(priced.demand_wh != injected + rationed):
        yield f"hour {at}: priced on {priced.demand_wh[at]} Wh, with {injected[at]} metered and {rationed[at]} rationed"


def contracts_take_no_more_than_was_made(month):
    """Of a unit that they name, and of all that its seller made or bought as reserve."""
    of_unit, of_seller, has = defaultdict(int), defaultdict(int), defaultdict(int)
    for unit, owner in OWNERS.items():
        has[owner] = has[owner] + month.metered_wh(f"in-{unit}")
    for contract, wh in ((d.contract, d.energy_wh) for d in month.deliveries if d.contract.follows_output):
        if ABROAD not in (contract.seller, contract.buyer):
            of_seller[contract.seller] += wh
            of_unit[contract.seller, contract.unit] += wh
            has[contract.buyer] += wh * (contract.kind == "reserve")
    for (seller, unit), wh in of_unit.items():
        if unit and (hours := month.over(wh, month.metered_wh(f"in-{unit}"))):
            yield f"{seller} sold more of {unit} than it made, in hours {hours[:5]}"
    for seller, wh in of_seller.items():
        if hours := month.over(wh, has[seller]):
            yield f"{seller} sold more output than it had, in hours {hours[:5]}"


def capacity_paid_was_available(month):
    """Reserve bought is available only as far as its seller is, so supply is held to the whole market too."""
    backing, paid, has = Backing(month.settled.month), defaultdict(int), defaultdict(int)
    for unit, owner in OWNERS.items():
        has[owner] = has[owner] + month.available_w(unit)
    everything = sum(has.values())
    for delivery in month.deliveries:
        contract = delivery.contract
        if contract.kind == "reserve":
            has[contract.buyer] += contract.capacity_w * delivery.days.repeat(24)
        if contract.availability_percent is not None:
            watts = backing.of(delivery).paid_w
            for key in {(contract.seller, None), (contract.seller, contract.unit), contract.kind}:
                paid[key] += watts
    if hours := month.over(paid.pop("supply", 0), everything):
        yield f"supply contracts were paid for more MW than all units had, in hours {hours[:5]}"
    paid.pop("reserve", None)
    for (seller, unit), watts in paid.items():
        if hours := month.over(watts, month.available_w(unit) if unit else has[seller]):
            yield f"{seller} was paid for more MW than {unit or 'its fleet'} had, in hours {hours[:5]}"


def forced_generation_earned_is_never_negative(month):
    earned = Counter()
    for term in month.settled.terms:
        if term.title.code in ("terms.forced", "terms.forced_moved"):
            for who, usd in term.amounts():
                earned[who, term.title.values["unit"]] += usd
    yield from (f"{who} earns {float(usd)} on {unit}" for (who, unit), usd in earned.items() if usd < 0)


def each_concept_closes(story):
    totals = Counter()
    for (month, _, concept), cents in story.lines().items():
        totals[month, "spot" if concept == "losses" else concept] += cents * (concept != "fees")
    yield from (f"{concept} of {month} sums to {cents} cents" for (month, concept), cents in totals.items() if cents)


def _notes(story):
    return {
        (note.month, note.participant): abs(note.amount) * (1 if note.kind == "credit" else -1)
        for month in MONTHS
        for note in story.report("notes", month)
        if note.status == "current"
    }


def no_creditor_gets_more_than_its_claim(story):
    notes, received = _notes(story), Counter()
    for month in MONTHS:
        for payout in story.report("payouts", month):
            received[month, payout.participant] += payout.amount
    for key, usd in received.items():
        if usd > max(notes.get(key, 0), 0):
            yield f"{key} was paid {usd} on a note of {notes.get(key)}"


def every_dollar_is_collected_once(story):
    """Once all have paid up, each has parted with its debit notes and had its credit notes, and no more."""
    notes, cash, drawn = _notes(story), Counter(), Counter()
    for payment in story.payments:
        cash[payment["participant"]] -= payment["amount"]
    for month in MONTHS:
        for payout in story.report("payouts", month):
            cash[payout.participant] += payout.amount
        for draw in story.report("executions", month):
            drawn[month, draw.participant] += draw.amount
    for row in story.report("balances", END):
        cash[row.participant] += row.held
        if row.to_pay or row.to_receive or row.refill:
            yield f"all have paid up, and this is left: {row}"
    for (_, who), usd in notes.items():
        cash[who] -= usd
    yield from (f"{who} ends {usd} from its notes" for who, usd in cash.items() if usd)
    yield from (f"{key} had {usd} drawn on a note of {notes[key]}" for key, usd in drawn.items() if usd > -notes[key])


def the_audit_passes(story):
    if fault := story.market.audit().fault:
        yield fault


def a_pack_gives_its_statement(story):
    """Of a participant drawn at random, for the last version of each month."""
    state, key = story.market.state(), Ed25519PrivateKey.from_private_bytes(bytes(32))
    for month in MONTHS:
        packer = Packer(state, month)
        content = packer.file(state, who := story.dice.choice(list(packer.issued.statements)), key).content
        try:
            Verifier().findings(who, content, open_seal(content, {fingerprint(key.public_key()): key.public_key()}))
        except NotGenuine as fault:
            yield f"{who}, {month}: {fault}"


def _lines_of(tables, seed):
    with opened(tables, seed) as story:
        story.settle_both()
        return story.lines(), {name for name, _ in CONTRACTS.keyed(story.market.state())}


def _moved(before, after, but=()):
    for key in sorted(before.keys() | after.keys()):
        most = RESERVE_CENTS if key[2] == "long_term_reserve" else ROUNDING_CENTS
        if key[1] not in but and abs(before.get(key, 0) - after.get(key, 0)) > most:
            yield f"{key} goes from {before.get(key, 0)} to {after.get(key, 0)} cents"


def _with_an_unflowed_schedule(tables, seed):
    """Not a client of the exchange's: a scheduled import is settled, and so spares its award for later hours."""
    agent, direction = [("G3", "export"), ("D1", "export"), ("G1", "import"), ("D2", "import")][seed % 4]
    trade = {"date": QUIET[0], "hour": QUIET[1], "stage": "final", "node": "A", "kind": "opportunity", "reference": "X"}
    trade |= {"participant": agent, "direction": direction, "mw": 300, "price": 450}
    return tables | {"regional_results": [*tables["regional_results"], trade]}, (agent, EOR)


def _with_an_idle_participant(tables, seed):
    idle = {"participant": "A0", "name": "Idle", "kind": ["generator", "large_client", "distributor"][seed % 3]}
    return tables | {"participants": [*tables["participants"], idle]}, ()


def _with_contracts_in_halves(tables, seed):
    """Not those across the border, which the regional operator's results name."""
    cut = {row["contract"] for row in tables["contracts"] if ABROAD not in (row["seller"], row["buyer"])}

    def halves(rows):
        for row in rows:
            if row["contract"] not in cut:
                yield row
                continue
            figures = {name: row[name] // 2 for name in ("capacity_mw", "energy_value", "mwh") if row.get(name)}
            yield from (row | figures | {"contract": row["contract"] + half} for half in "ab")

    return tables | {name: list(halves(tables[name])) for name in ("contracts", "contract_hours")}, ()


def nobody_else_is_moved(tables, seed):
    """Refused contracts are left out first, since which of two is refused is a tie that goes by id."""
    before, accepted = _lines_of(tables, seed)
    tables = tables | {n: [r for r in tables[n] if r["contract"] in accepted] for n in ("contracts", "contract_hours")}
    for change in (_with_an_unflowed_schedule, _with_an_idle_participant, _with_contracts_in_halves):
        changed, concerned = change(tables, seed)
        yield from (f"{change.__name__}: {moved}" for moved in _moved(before, _lines_of(changed, seed)[0], concerned))
    names = [row[field] for field in ("participant", "unit", "meter", "contract") for row in tables[f"{field}s"]]
    renamed = {name: f"{999 - at}" for at, name in enumerate(sorted(names))}
    renamed |= {row["participant"]: row["participant"] for row in tables["auction_demand"]}  # the lottery draws ids
    changed = {
        table: [{k: renamed.get(v, v) for k, v in row.items()} for row in rows] for table, rows in tables.items()
    }
    expected = {(month, renamed[who], concept): cents for (month, who, concept), cents in before.items()}
    yield from (f"with ids in reverse order: {moved}" for moved in _moved(expected, _lines_of(changed, seed)[0]))


OF_A_MONTH = [
    price_demand_is_what_was_metered,
    contracts_take_no_more_than_was_made,
    capacity_paid_was_available,
    forced_generation_earned_is_never_negative,
]
OF_A_STORY = [
    each_concept_closes,
    no_creditor_gets_more_than_its_claim,
    every_dollar_is_collected_once,
    the_audit_passes,
    a_pack_gives_its_statement,
]
OF_A_WORLD = [nobody_else_is_moved]
