"""One sheet being read: its rows, its faults, and an account of everything in it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, TypeVar

from istmo_exact.arrays import Array
from istmo_language.phrases import Phrase
from istmo_tables import captions, limits
from istmo_tables.batch import READINGS
from istmo_tables.evidence import Clue, Weight, doubt, finding, remedies, weigh
from istmo_tables.extras import sifted, unmerged, without_strays
from istmo_tables.faults import Fault, Remedy, Stop, Unreadable, about, hinted, quoted, some_of, stop
from istmo_tables.findings import Findings, folded
from istmo_tables.headers import L, Plan
from istmo_tables.known import Known
from istmo_tables.notation import Notation
from istmo_tables.options import Options
from istmo_tables.pages import Caption, Cell, Coded, Page, Sheet
from istmo_tables.sections import first_header, sections

T = TypeVar("T")
Listener = Callable[[Sequence[Caption]], Iterable[Clue]]

ROWS_NAMED = 20
"""Of those that have the same fault in the same column."""

HINTS = 200
"""Past this many faults, no more time is spent looking for the nearest id."""

LATE_CAPTIONS = 500
SAID_OF_A_KIND = 10


class Reader(Generic[L]):
    def __init__(
        self, sheet: Sheet, table: str, plan: Plan[L], findings: Findings, options: Options, known: Known
    ) -> None:
        self.sheet, self.table, self.plan, self.findings = sheet, table, plan, findings
        self.options, self.known, self.notation = options, known, Notation(self)
        self.rows, self.page_rows, self.was_read = 0, 0, False
        self.kin: Sequence[Reader[Any]] = ()
        """The import's sheets that were saved alike."""
        self.ids_in: Callable[[str], tuple[str, ...]] = lambda _: ()
        self.layout: L | None = None
        """That of the rows being taken."""
        self._said: dict[Phrase, None] = {}
        self._held: list[tuple[L, Page]] | None = None
        self._titles: dict[str, None] = {}
        self._understood: set[object] = set()
        self._last_row = 0
        self._totals: list[int] = []
        self._late: dict[str, Caption] = {}
        """Footnotes and remarks, which are met after the values that they speak of."""
        self._settled: dict[tuple[str, tuple[Clue, ...]], tuple[Listener, Clue]] = {}

    def sections(self) -> Iterator[tuple[L, Page]]:
        return iter(self._held) if self._held is not None else sections(self.sheet, self.plan)

    def exceeds(self, most: int, values_in_a_row: int = 1, shortest_row: int = 2) -> bool:
        """Whether it has more values than that, as far as counting its lines shows."""
        if not self.sheet.count_rows or self.sheet.size < most * max(shortest_row // values_in_a_row, 1):
            return False
        header_row = first_header(self.sheet, self.plan)[1][-1][0]
        return (self.sheet.count_rows() - header_row) * values_in_a_row > most

    def read(
        self,
        take: Callable[[L, Page], None],
        most_rows: int,
        finish: Callable[[], None] = lambda: None,
        start: Callable[[], None] = lambda: None,
    ) -> bool:
        """Gives every row of data to `take`. False if a fault stopped it. A small text file is split only once."""
        self.was_read = True
        too_long = stop(Phrase("has more than {most:,} rows", most=most_rows))
        try:
            if self.exceeds(most_rows, shortest_row=16 if self.table == READINGS else 2):
                raise too_long
            start()
            self._held = list(self.sections()) if 0 < self.sheet.size < limits.LINE_BYTES else None
            for layout, page in self.sections():
                self.rows, self.page_rows = self.rows + len(page), len(page)
                if self.rows > most_rows:
                    raise too_long
                if layout is not self.layout:
                    self._meet(layout)
                if len(page := self._data(layout, page)):
                    take(layout, page)
            self.notation.finish()
            finish()
            self._reconsider()
        except Stop as failure:
            self.findings.stopped(self.sheet.label, failure)
            return False
        finally:
            self._held = None
        self._list_the_rest()
        return True

    def _meet(self, layout: L) -> None:
        self.layout = layout
        self.findings.headers[layout.outline] = None
        if self.options.headers and layout.outline not in self.options.headers:
            cause = Phrase(
                "does not fit its mapping: it has the columns {found}, and not {expected}; "
                "if the feed has changed, save its mapping again",
                found=quoted(layout.outline),
                expected=quoted(self.options.headers[0]),
            )
            raise stop(cause)
        self._titles |= dict.fromkeys(title.text for title in layout.titles if title.kind == "title")
        if layout.account:
            self.say(layout.account)
        if ignored := [layout.label(at) for at in layout.ignored]:
            self.notice(Phrase("left out the columns {columns}", columns=some_of(ignored, 20)))

    def data_of(self, layout: L, page: Page) -> Page:
        """For a pass that only looks for clues."""
        return sifted(layout, page).data

    def _data(self, layout: L, page: Page) -> Page:
        page, totals, footnotes = sifted(layout, page)
        page, spread, merged = unmerged(self.sheet, layout, page)
        page, strays = without_strays(self.sheet, layout, page)
        self._totals += totals
        self._last_row = int(page.rows[-1]) if len(page) else self._last_row
        self._titles |= dict.fromkeys(footnote.text for footnote in footnotes)
        for fault in merged + strays:
            self.findings.add(fault)
        if spread:
            self.notice(Phrase("gave a merged cell's value to each of its hours, in rows {rows}", rows=some_of(spread)))
        self._late |= {one.text: one for one in footnotes[:LATE_CAPTIONS] if len(self._late) < LATE_CAPTIONS}
        for at in layout.remarks:
            cells, codes = page.column(at)
            for code, text in enumerate(map(str, cells)):
                if text not in self._late and len(self._late) < LATE_CAPTIONS and captions.speaks(text):
                    self._late[text] = Caption.in_row(text, page.rows[(codes == code).argmax()], "aside")
        return page

    def _list_the_rest(self) -> None:
        texts = [*self._titles, *(one.text for one in self.sheet.captions if one.where == Phrase("a comment"))]
        if rest := [text for text in map(quoted, texts) if text not in self._understood]:
            self.notice(Phrase("passed over, as no part of the table: {texts}", texts=some_of(rest)))
        if self._totals:
            self.notice(Phrase("left out the rows of totals: {rows}", rows=some_of(self._totals)))
        for notice in self.sheet.notices:
            self.notice(notice)

    @property
    def captions(self) -> list[Caption]:
        """All that stands around the rows being taken, as far as it has been met.

        A text between rows may be about only some of them, so it settles nothing.
        """
        feet = (one for one in self._late.values() if one.kind == "aside" or (one.row or 0) > self._last_row)
        return [*(self.layout.titles if self.layout else ()), *self.sheet.captions, *feet]

    def looks_into(self, question: str) -> bool:
        """Whether clues that cost a pass over the sheet could matter."""
        return self.options.answer(question) is None or self.findings.is_learning or question in self.options.shows

    def settle(self, question: str, clues: Iterable[Clue], listener: Listener | None = None, tell: bool = True) -> Clue:
        """Weighs those clues and what `listener` hears in the captions. An inference is noted, unless it is plain."""
        every = [*clues, *self._heard(question, listener, self.captions)]
        verdict = weigh(question, every, self.options)
        self.findings.verdicts.setdefault(question, {})[verdict.weight, verdict.answer] = None
        self._remember(question, every)
        if listener:
            self._settled[question, tuple(every)] = listener, verdict
        agreeing = (clue for clue in every if clue.answer == verdict.answer and verdict.weight > Weight.USUAL)
        self._understood.update(clue.why.values.get("text") for clue in agreeing)
        given = self.options.answer(question)
        if verdict.weight == Weight.SHOWN and tell:
            self.tell(question, verdict)
        elif verdict.weight in (Weight.SHOWN, Weight.ANSWERED):
            self.say(finding(question, verdict))
        elif verdict.weight == Weight.STATED and given not in (None, verdict.answer):
            self.notice(Phrase("the answer {answer} is not used, since {why}", answer=given, why=verdict.why))
        for clue in every if verdict.weight == Weight.ANSWERED else ():
            if clue.weight == Weight.SHOWN and clue.answer not in (None, given):
                self.notice(Phrase("the answer {answer} holds, though {why}", answer=given, why=clue.why))
        return verdict

    def tell(self, question: str, verdict: Clue) -> None:
        self.notice(finding(question, verdict), *(one for one in remedies(question) if one.value != verdict.answer))

    def _heard(self, question: str, listener: Listener | None, some: Sequence[Caption]) -> list[Clue]:
        is_heeded = not self.options.titles or question == "titles"
        some = [caption._replace(ids=self.ids_in(caption.text)) for caption in some] if listener else ()
        return [clue for clue in (listener(some) if listener else ()) if is_heeded or clue.weight > Weight.HINT]

    def _remember(self, question: str, clues: Iterable[Clue]) -> None:
        answers = (clue.answer for clue in clues if clue.answer and Weight.USUAL < clue.weight < Weight.STATED)
        self.findings.shown.setdefault(question, set()).update(answers)

    def _reconsider(self) -> None:
        """The values are read by now, so a footnote can only confirm how, or stop the import."""
        for (question, clues), (listener, verdict) in self._settled.items() if self._late else ():
            if more := self._heard(question, listener, list(self._late.values())):
                self._remember(question, more)
                if weigh(question, [*clues, *more], self.options).answer != verdict.answer:
                    raise doubt(question, [*more, verdict])

    def fault(self, row: int | None, column: str | None, cause: Phrase, *remedies: Remedy) -> None:
        self.findings.add(Fault(self.sheet.label, None if row is None else int(row), column, cause, remedies))

    def faults(self, rows: Sequence[int] | Array, column: str | None, cause: Phrase, *remedies: Remedy) -> None:
        for at, row in enumerate(rows[:ROWS_NAMED], start=1):
            more = len(rows) - at if at == ROWS_NAMED else 0
            hint = Phrase("and so in {count:,} more rows", count=more) if more else None
            self.fault(row, column, hinted(cause, hint), *remedies)

    def say(self, how: Phrase) -> None:
        """For its account alone."""
        self._said[how] = None

    def notice(self, text: Phrase, *remedies: Remedy) -> None:
        if text not in self._said:
            self.say(text)
            self.findings.note(self.sheet.label, text, *remedies)

    @property
    def account(self) -> Phrase:
        what = Phrase(
            "{table:name}, {count:,} rows, from {form}", table=self.table, count=self.rows, form=self.sheet.form
        )
        return about(self.sheet.label, Phrase("{parts:clauses}", parts=[what, *folded(self._said, SAID_OF_A_KIND)]))

    def converted(self, column: Coded, rows: Array, label: str, convert: Callable[[Cell], T]) -> list[T | None]:
        """Each distinct cell's value, or None where a fault was noted."""
        values: list[T | None] = []
        for code, cell in enumerate(column.cells):
            try:
                values.append(convert(cell))
            except Unreadable as error:
                values.append(None)
                self.unreadable(rows[column.codes == code], label, cell, error)
        return values

    def unreadable(self, rows: Array, label: str, cell: Cell, error: Unreadable) -> None:
        if cell == "":
            self.faults(rows, label, Phrase("is blank"))
        else:
            self.faults(rows, label, of_cell(cell, error.cause), *error.remedies)


def of_cell(cell: Cell, cause: Phrase) -> Phrase:
    return Phrase("{cell} {cause}", cell=quoted(cell), cause=cause)
