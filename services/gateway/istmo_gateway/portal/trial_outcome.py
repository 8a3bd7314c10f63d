"""What came of a participant's own readings: its lines before and after, and a claim that cites them."""

import hashlib
from collections.abc import Iterator
from urllib.parse import urlencode

from istmo_desk.own_trial import OwnTrial
from istmo_desk.what_if import BILATERAL, amounts
from istmo_exact.calendar import days_of, hour_label
from istmo_exact.quantities import fixed
from istmo_gateway.intake.submissions import Rows, Upload
from istmo_gateway.portal.grid import Grid, Link
from istmo_gateway.portal.hourly import exact_kwh
from istmo_gateway.portal.sending import REASON_LENGTH
from istmo_gateway.portal.sheet import Sheet
from istmo_gateway.portal.words import _
from istmo_market.settlement.concepts import CONCEPTS

HOURS_SHOWN, HOURS_CITED = 100, 24


class Outcome:
    """A trial beside the statement that it was made on. A difference above zero is in the participant's favour."""

    def __init__(self, sheet: Sheet, trial: OwnTrial, given: Rows | Upload) -> None:
        self.sheet, self.trial, self._given = sheet, trial, given
        self._before = amounts(sheet.issued.statements.values())[sheet.who]
        self._gains = {name: trial.cents[name] - self._before[name] for name in CONCEPTS}
        self._pool = [name for name, concept in CONCEPTS.items() if concept.closes_with]
        self.gain_cents = sum(self._gains[name] for name in self._pool)

    @property
    def tables(self) -> Iterator[Grid]:
        """The lines that add up to the net result, and then what is paid outside the pool."""
        net = self._row(_("Net result"), *self._pool)
        yield Grid(_("Lines, USD"), _header(_("Concept")), self._lines(self._pool), net)
        outside = self._lines([name for name in CONCEPTS if name not in self._pool])
        contracts = self._row(_("Contracts, paid between the parties"), BILATERAL)
        outside += [contracts] * any(contracts[1:])
        yield Grid(_("Outside the net result, USD"), _header(_("Concept")), outside)

    def _lines(self, names: list[str]) -> list[list[object]]:
        rows = (self._row(CONCEPTS[name].title, name) for name in names)
        return [row for row in rows if any(row[1:])]

    def _row(self, title: object, *names: str) -> list[object]:
        before, after = (sum(cents[name] for name in names) for cents in (self._before, self.trial.cents))
        return [str(title), fixed(before, 2), fixed(after, 2), fixed(after - before, 2)]

    @property
    def hours(self) -> Grid:
        month, rows = self.sheet.issued.month, []
        for meter, at, settled_wh, tried_wh in self.trial.hours[:HOURS_SHOWN]:
            href = self.sheet.visit.url("/meter", id=meter, date=days_of(month)[at // 24], hour=at % 24 + 1)
            kwh = (fixed(wh, 3) for wh in (settled_wh, tried_wh, tried_wh - settled_wh))
            rows.append([Link(f"{meter}, {hour_label(month, at)}", href), *kwh])
        return Grid(_("Hours that differ, kWh"), _header(_("Hour")), rows)

    @property
    def claim_url(self) -> str | None:
        """Against the line that moves most; None once it is too late.

        It asks for the readings to be corrected, and for no amount: an award on top of that would pay twice.
        """
        form = self.sheet.claim_url((max if self.gain_cents >= 0 else min)(self._pool, key=self._gains.__getitem__))
        return form and f"{form}&{urlencode({'reason': self._evidence})}"

    @property
    def _evidence(self) -> str:
        """It fits a claim's reason, however many hours differ."""
        issued, hours, net = self.sheet.issued, self.trial.hours, fixed(self.gain_cents, 2)
        moved = [f"{CONCEPTS[name].title} {fixed(cents, 2):+,f}" for name, cents in self._gains.items() if cents]
        lines = [
            _("We ask for the readings of version {number} to be corrected.", number=issued.version),
            _("With ours, the net result changes by {usd:+,} USD.", usd=net),
            *["; ".join(moved) + "."] * bool(moved),
        ]
        if isinstance(self._given, Upload):
            digest = hashlib.sha256(self._given.content).hexdigest()
            lines.append(_("File {name}, SHA-256 {digest}.", name=self._given.name[-80:], digest=digest))
        lines.append(_("Hours that differ: {count:,}.", count=len(hours)))
        for meter, at, settled_wh, tried_wh in hours[:HOURS_CITED]:
            when, was, ours = hour_label(issued.month, at), exact_kwh(settled_wh), exact_kwh(tried_wh)
            lines.append(_("{meter}, {when}: {ours} kWh, not {was}.", meter=meter, when=when, ours=ours, was=was))
        while len("\r\n".join(lines)) > REASON_LENGTH:
            lines.pop()
        return "\n".join(lines)


def _header(first: str) -> list[str]:
    return [first, _("In the DTE"), _("With your readings"), _("Difference")]
