"""The changes of result in collections, and in the views that it publishes."""

from istmo_market.declaring.changes import Change

REGIONAL_DEBTS = Change(
    "regional-debts",
    2,
    "MGP.11.3 a",
    "The regional part of a debt is drawn from the `mer` instruments, each draw goes to its own part's creditors, and"
    " a draw that the regional operator asks for lowers the same debt. Days closed before the upgrade keep their "
    "draws.",
)
NO_DEFAULT_BEFORE_ISSUE = Change(
    "no-default-before-issue",
    2,
    "RC 14.9.1.4 a",
    "A note is neither due nor paid out before the day of its issue. A default given before the upgrade stands.",
)
PAYMENT_GUARDS = Change(
    "payment-guards",
    2,
    "RC 14.9.1.4",
    "A reused reference of money that was paid out, and new dates for a month that was paid out, are refused. "
    "Doubtful payments, and dates on which banks are closed, are flagged.",
)
INTEREST_BY_WAIT = Change(
    "interest-by-wait",
    2,
    "MGP.12.1.7",
    "In a month with regional creditors, each day's late interest goes by what each creditor was still owed that day.",
)
EVERY_CREDIT = Change(
    "every-credit",
    2,
    "RC 14.10.1.7",
    "What a defaulter is paid late for an earlier month pays its debt first, as its later months' credits do.",
)
