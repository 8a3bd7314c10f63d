"""A plain page gives what Python's own splitting and decimals do."""

import random
from decimal import Decimal

import numpy as np
import pytest

from istmo_tables.pages import ListPage
from istmo_tables.plain import plain_page


class LeftToPolars(Exception):
    pass


def page_of(lines, separator=",", end="\n", known=None):
    def otherwise():
        raise LeftToPolars

    text = end.join(separator.join(line) for line in lines).encode()
    return plain_page(text + end.encode() * (end != "\n"), separator, len(lines[0]), 1, known or {}, otherwise)


def spelt(column):
    assert set(column.codes.tolist()) == set(range(len(column.cells)))
    return [column.cells[code] for code in column.codes]


@pytest.mark.parametrize(("count", "end"), [(1, "\n"), (2, "\r\n"), (300, "\r\n"), (40_000, "\n")])
def test_cells_of_any_length_in_runs_or_all_different_are_told_apart(count, end):
    draw = random.Random(count)
    texts = ["".join(draw.choices("ab ", k=draw.choice([0, 1, 7, 8, 9, 16, 17, 64]))) for _ in range(200)]
    lines = [
        [texts[row // 50 % 200], draw.choice(texts), f"2025-04-01 {row:05}", draw.choice(["", " ", "x" * 65])]
        for row in range(count)
    ]
    page, listed = page_of(lines, end=end), ListPage.of(range(1, count + 1), lines)
    some = np.arange(0, count, 3)
    for ours, theirs in ((page, listed), (page.take(some), listed.take(some))):
        assert [spelt(ours.column(at)) for at in range(4)] == [spelt(theirs.column(at)) for at in range(4)]
        assert spelt(ours.cells([1, 0], some[:9] // 3)) == spelt(theirs.cells([1, 0], some[:9] // 3))
        assert ours.filled([1, 3]).tolist() == theirs.filled([1, 3]).tolist()
        assert (ours.line(len(ours) - 1), ours.rows.tolist()) == (theirs.line(len(ours) - 1), theirs.rows.tolist())
    assert next(page.matching([2], "0$", "1 1")) == (0, "2025-04-01 00000")


@pytest.mark.parametrize("places", [0, 3, 6, 8])
@pytest.mark.parametrize(("mark", "point"), [("point", "."), ("comma", ",")])
def test_numbers_are_read_exactly(places, mark, point):
    draw = random.Random(places)

    def digits(least, most):
        return "".join(draw.choices("0123456789", k=draw.randint(least, most)))

    texts = [digits(1, 8) + draw.choice(["", point + digits(0, min(places, 7))]) for _ in range(3000)]
    values, others = page_of([[text, "9.9"] for text in texts], ";").plain_numbers([0], places, lambda: mark)
    assert (values.tolist(), len(others)) == ([Decimal(text.replace(",", ".")) * 10**places for text in texts], 0)


@pytest.mark.parametrize(
    "cell",
    ["", ".5", "-1", "+1", " 1", "1 ", "1e3", "1.2345", "12..", "1.2.3", "1,5", "123456789", "1:", "/1", "1.00000000"],
)
def test_any_other_number_is_left_to_the_general_reader(cell):
    with pytest.raises(LeftToPolars):
        page_of([["1", "2.5"], ["1", cell]], ";").plain_numbers([1], 3, lambda: "point")


@pytest.mark.parametrize("second", [["a"], ["a", "b", "c"], ['"a"', "b"], ["ñ", "b"], ["a\r", "b"], ["a\0", "b"], [""]])
def test_a_page_with_an_odd_row_is_not_plain(second):
    assert page_of([["a", "b"], second, ["a", "b"]]) is None
    assert page_of([["a", "b"], ["a"], ["a", "b", "c"]]) is None
