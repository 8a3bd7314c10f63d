"""Who owes whom: every debtor owes every creditor in proportion (RC 14.6.1.4)."""

from collections.abc import Iterator, Mapping

import numpy as np

from istmo_exact.arrays import Array, Mask


def debts(nets_cents: Mapping[str, int]) -> Iterator[tuple[str, str, int]]:
    """Debtor, creditor and cents, sorted. Each is its exact value rounded down or up, and both ways add up."""
    if sum(nets_cents.values()):
        raise ArithmeticError("the net results do not sum to zero")
    debtors = sorted(who for who, net in nets_cents.items() if net < 0)
    creditors = sorted(who for who, net in nets_cents.items() if net > 0)
    total = sum(nets_cents[who] for who in creditors)
    credits = np.array([nets_cents[who] for who in creditors], np.int64 if total < 2**31 else object)

    up = np.zeros((len(debtors), len(creditors)), bool)
    inexact = up.copy()
    row_short, column_short = [], credits.copy()
    for row, debtor in enumerate(debtors):
        exact = credits * -nets_cents[debtor]
        floors = exact // total
        inexact[row] = floors * total != exact
        row_short.append(-nets_cents[debtor] - floors.sum())
        column_short -= floors
    short = column_short.astype(np.int64)
    for row, count in enumerate(row_short):  # a debtor's odd cents go to the creditors that lack the most
        open_ = np.flatnonzero(inexact[row])
        chosen = open_[np.argsort(-short[open_], kind="stable")[:count]]
        up[row, chosen] = True
        short[chosen] -= 1
    while short.any():
        _move_a_cent(up, inexact, short)

    for row, debtor in enumerate(debtors):
        owed = (credits * -nets_cents[debtor] // total + up[row].astype(credits.dtype)).tolist()
        yield from ((debtor, creditor, cents) for creditor, cents in zip(creditors, owed, strict=True) if cents)


def _move_a_cent(up: Mask, inexact: Mask, short: Array) -> None:
    """Passes a cent from a creditor with too many to one with too few, along a chain of debtors.

    The exact values are a fractional solution, so by the integrality of flows such a chain exists.
    """
    start = int(np.argmin(short))
    came_from: dict[int, tuple[int, int]] = {start: (-1, -1)}
    queue = [start]
    for column in queue:
        if short[column] > 0:
            short[column] -= 1
            short[start] += 1
            while column != start:
                row, before = came_from[column]
                up[row, column], up[row, before] = True, False
                column = before
            return
        rows = np.flatnonzero(up[:, column])
        free = inexact[rows] & ~up[rows]
        for reached in np.flatnonzero(free.any(axis=0)).tolist():
            if reached not in came_from:
                came_from[reached] = (int(rows[free[:, reached].argmax()]), column)
                queue.append(reached)
    raise ArithmeticError("the debts cannot be made to add up")
