"""`istmo settle` at the terminal: a trial, an issue, or a version that was issued."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import typer

from istmo.receipts import named_user, stop_for_approval
from istmo.terminal import FLAGS_SHOWN, conclude, progress, say, show
from istmo.views import show_comparison, show_summary
from istmo_desk.closing.cautions import not_collected
from istmo_desk.closing.findings import IMPLAUSIBLE, Finding
from istmo_desk.closing.stops import beyond
from istmo_desk.closing.trial import TrialRun, issue_month, try_month
from istmo_desk.market import Market
from istmo_desk.result_files import DEBTS_UNASKED, write_results
from istmo_language.phrases import Phrase, speaking
from istmo_market.settlement.drafts import Draft
from istmo_market.settlement.statements import settled
from istmo_market.settlement.versions import stated_lines

STOPS_SHOWN = 20


class Files(NamedTuple):
    folder: Path | None
    all_debts: bool

    def write(self, draft: Draft) -> None:
        if self.folder:
            with progress(Phrase("Writing")), speaking("en"):  # the files are the same for everyone
                whole = write_results(self.folder, draft.closing, draft.statements, self.all_debts)
            wrote = Phrase("Wrote the results to {folder}.", folder=str(self.folder))
            unasked = Phrase("debts.csv passes {count:,} rows: ask with --debts.", count=DEBTS_UNASKED)
            say(wrote if whole else f"{wrote} {unasked}")


def issue(market: Market, month: str, digest: str | None, files: Files) -> None:
    with progress(Phrase("Settling {month}", month=month)):
        outcomes, findings, request = issue_month(market, month, named_user(market).actor, digest)
    _say_findings(month, beyond(outcomes[-1].refusals, findings))
    conclude([outcome._replace(flags=[]) for outcome in outcomes])
    if request:
        stop_for_approval(market, request)
    state = market.state()
    closing = settled(state, month)
    if not outcomes[-1].changes:
        say(Phrase("Nothing has changed since version {version}.", version=closing.version))
    if files.folder:
        files.write(Draft.as_issued(state, month, closing.version))
    show_summary(closing, stated_lines(state, month, closing.version))


def check(market: Market, month: str, files: Files, every: bool) -> None:
    with progress(Phrase("Settling {month}", month=month)):
        trial = try_month(market.state(), month)
    show_trial(trial, every, files)
    if trial.is_stopped or not trial.draft:
        show(Phrase("{month} cannot be issued as it stands. Nothing was recorded.", month=month))
        raise typer.Exit(1)
    if trial.digest:
        show(Phrase("Nothing was recorded. To issue exactly this:"))
        show(f"istmo settle {month} --trial {trial.digest}")
    else:
        show(Phrase("Nothing has changed since version {version}.", version=trial.draft.closing.version))


def show_trial(trial: TrialRun, every: bool, files: Files | None = None) -> None:
    _say_findings(trial.month, trial.findings, every)
    if trial.draft:
        if files:
            files.write(trial.draft)
        show_summary(trial.draft.closing, trial.draft.lines)
        show_comparison(trial, every)
        show()


def show_issued(market: Market, month: str, version: int, files: Files) -> None:
    draft = Draft.as_issued(market.state(), month, version)
    _say_findings(month, [] if draft.version.payable else [not_collected(month, version)])
    files.write(draft)
    show_summary(draft.closing, draft.lines)


def _say_findings(month: str, findings: Sequence[Finding], every: bool = False) -> None:
    """A few of each kind. What stops the month comes last, where the eye falls."""
    for level, most in (("warns", FLAGS_SHOWN), ("stops", STOPS_SHOWN)):
        for _, group in groupby((one for one in findings if one.level == level), lambda one: one.check):
            texts = [one.detail for one in group]
            if not every and len(texts) > most:
                texts[most:] = [
                    Phrase(
                        "{count:,} more of that kind; `istmo report readiness {month}` lists them all",
                        count=len(texts) - most,
                        month=month,
                    )
                ]
            for text in texts:
                say(
                    Phrase("Flagged: {flag}", flag=text)
                    if level == "warns"
                    else Phrase("Stops it: {cause}", cause=text)
                )
        if level == "warns" and any(one.check in IMPLAUSIBLE for one in findings):
            command = f"istmo report implausible {month}"
            say(Phrase("Flagged readings count as they stand. `{command}` lists that month's.", command=command))
