"""A month and its lines, laid out for the terminal."""

from collections.abc import Sequence
from decimal import Decimal

from istmo.terminal import headings, show, show_table
from istmo_desk.clock import Consequence
from istmo_desk.closing.trial import NET, Compared, TrialRun
from istmo_desk.what_if import BILATERAL, Amounts, changes
from istmo_exact.quantities import fixed
from istmo_language.phrases import Phrase
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.explanation import Bridge, Explanation, LineCause
from istmo_market.settlement.statements import MonthSettled
from istmo_market.settlement.versions import Lines, pool_cents

PARTICIPANTS_SHOWN = 20
EVENTS_SHOWN = 12


def show_summary(closing: MonthSettled, lines: Lines) -> None:
    low, high = (fixed(int(price), 4) for price in (closing.price_e4.min(), closing.price_e4.max()))
    show(
        Phrase(
            "{month}, version {version}: {count:,} statements, prices {low} to {high} USD/MWh",
            month=closing.month,
            version=closing.version,
            count=len(lines),
            low=low,
            high=high,
        )
    )
    show()
    used = [concept for concept in CONCEPTS if any(concept in own for own in lines.values())]
    by_concept = {concept: [own.get(concept, 0) for own in lines.values()] for concept in used}
    show_table(
        headings(Phrase("concept | received | paid | net")),
        (
            [
                concept,
                *(fixed(sum(part), 2) for part in ([c for c in cents if c > 0], [c for c in cents if c < 0], cents)),
            ]
            for concept, cents in by_concept.items()
        ),
    )
    show()
    ranked = sorted(((who, pool_cents(own)) for who, own in lines.items()), key=lambda pair: -abs(pair[1]))
    nets = sorted(ranked[:PARTICIPANTS_SHOWN], key=lambda pair: -pair[1])
    if rest := ranked[PARTICIPANTS_SHOWN:]:
        nets.append((str(Phrase("({count:,} others)", count=len(rest))), sum(net for _, net in rest)))
    creditor, debtor = Phrase("creditor"), Phrase("debtor")
    rows = [[who, fixed(net, 2), creditor if net > 0 else debtor if net else ""] for who, net in nets]
    rows.append([Phrase("(the pool)"), fixed(sum(net for _, net in nets), 2), ""])
    show_table([*headings(Phrase("participant | net in the pool")), ""], rows)


def show_comparison(trial: TrialRun, every: bool) -> None:
    """Each participant's net, largest difference first; or with `every`, each line."""
    rows = [row for row in trial.compared() if every or row.concept == NET]
    if trial.is_new and trial.last_version is not None:
        changed = [(row, row.last_version or Decimal("0.00")) for row in rows if row.amount != row.last_version]
        _show_against(Phrase("participant | concept | last version | now | difference"), changed, every)
    if trial.month_before is not None:
        pairs = [(row, row.month_before or Decimal("0.00")) for row in rows]
        _show_against(Phrase("participant | concept | month before | now | difference"), pairs, every)


def _show_against(header: Phrase, pairs: list[tuple[Compared, Decimal]], every: bool) -> None:
    shown = pairs if every else sorted(pairs, key=lambda pair: -abs(pair[0].amount - pair[1]))[:PARTICIPANTS_SHOWN]
    if shown:
        show()
        show_table(headings(header), ([r.participant, r.concept, old, r.amount, r.amount - old] for r, old in shown))
    if len(shown) < len(pairs):
        show(Phrase("... and {count:,} more, which --all lists", count=len(pairs) - len(shown)))


def show_consequences(found: Sequence[Consequence]) -> None:
    if found:
        rows = ([one.date, Phrase("log.name", name=one.kind), one.month, one.participant, one.amount] for one in found)
        show_table(headings(Phrase("date | what | month | participant | USD")), rows)
    else:
        show(Phrase("No default, draw or payout follows."))


def show_explanation(line: Explanation, steps_shown: int) -> None:
    concept = CONCEPTS[line.concept]
    version = Phrase("{month} version {version}", month=line.month, version=line.version)
    show(f"{line.participant}, {version}, {line.concept}: {line.amount:,} USD")
    show(f"{concept.title} ({concept.article})")
    for part in line.parts:
        show(f"\n  {part.title} ({part.article})\n    = {part.formula}")
        for name, value in part.values.items():
            show(f"      {name}: {value}")
        quantity = f"{part.quantity:,} {part.quantity_unit}"
        total = Phrase("{amount:,} USD, on {quantity}", amount=part.amount, quantity=quantity)
        show(f"    = {total}")
        heaviest = sorted(part.steps, key=lambda step: -abs(step.amount))[:steps_shown]
        some = Phrase("the {count} of {total} that weigh most", count=len(heaviest), total=len(part.steps))
        first = some if len(heaviest) < len(part.steps) else Phrase("when")
        header: list[Phrase | str] = [first, part.quantity_unit, part.rate_unit, "USD"]
        show_table(header, ([s.label, s.quantity, s.rate, s.amount] for s in heaviest), indent="    ")
        _show_causes(part.causes, steps_shown)
    show("\n  " + str(Phrase("Events behind it (`istmo event REF` shows one):")))
    hidden = line.events[EVENTS_SHOWN // 2 : -EVENTS_SHOWN // 2]
    for event in line.events:
        if event not in hidden:
            show(f"    {event.ref}  {event.name}  {event.subject}".rstrip())
        elif event == hidden[0]:
            _show_rest(len(hidden), "    ")
    show()


def _show_causes(causes: Sequence[LineCause], most: int) -> None:
    if causes:
        show("\n    " + str(Phrase("It comes from:")))
    for cause in causes[:most]:
        whose, quantity = (
            ", ".join(filter(None, (cause.unit, cause.participant))),
            f"{cause.quantity:,} {cause.quantity_unit}",
        )
        share = Phrase(
            "{amount:,} USD of {total:,}, on {quantity}", amount=cause.amount, total=cause.total, quantity=quantity
        )
        show(f"      {whose}: {cause.title} ({cause.article})\n        {share}")
        for given in cause.inputs[:most]:
            sent = Phrase("sent by {who} at {time}", who=given.sent.by, time=given.sent.time)
            number = [Phrase("submission {number}", number=given.sent.submission)] if given.sent.submission else []
            show(f"        {given.table}: {given.says}\n          " + ", ".join(map(str, [sent, *number, given.ref])))
        _show_rest(len(cause.inputs) - most, "        ")
    _show_rest(len(causes) - most, "      ")


def _show_rest(count: int, indent: str) -> None:
    if count > 0:
        show(indent + str(Phrase("... and {count:,} more, which --json lists", count=count)))


def show_bridge(bridge: Bridge) -> None:
    def net(month: str, version: int, amount: Decimal) -> None:
        show(f"{amount:>18,}  " + str(Phrase("Net result of {month}, version {version}", month=month, version=version)))

    net(bridge.against, bridge.against_version, bridge.before)
    for step in bridge.steps:
        show(f"{step.amount:>+18,}  {step.title}")
        for one in (*step.drivers, *step.hours):
            show(f"{'':22}{one.what}: {one.amount:+,}")
    net(bridge.month, bridge.version, bridge.after)


def show_changes(before: Amounts, after: Amounts) -> None:
    """A row for each participant affected: its net in the pool, then the difference in each concept."""
    found = list(changes(before, after))
    if not found:
        show(Phrase("No amount changes."))
        return
    moved = {change.concept for change in found}
    concepts = [concept for concept in (*CONCEPTS, BILATERAL) if concept in moved]
    rows = []
    for who in dict.fromkeys(change.participant for change in found):
        old, new = (sum(side[who][c] for c in CONCEPTS if CONCEPTS[c].closes_with) for side in (before, after))
        cents = [old, new, new - old, *(after[who][concept] - before[who][concept] for concept in concepts)]
        rows.append([who, *(fixed(figure, 2) for figure in cents)])
    show_table([*headings(Phrase("participant | net before | net after | difference")), *concepts], rows)
