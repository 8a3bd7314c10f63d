"""Who issues the notes, and where they are paid (RC 14.9.1.2, 14.9.1.4)."""

import datetime as dt
from typing import Annotated

from pydantic import Field

from istmo_eventlog.state import State
from istmo_exact.calendar import Date
from istmo_market.declaring.rows import Row, Text
from istmo_market.declaring.tables import Table


class Issuer(Row):
    """Who issues statements and notes, and the account into which debtors pay (RC 14.9.1.4)."""

    name: Text
    ruc: Annotated[Text, Field(description="its taxpayer's number, with the check digits")]
    bank: Text
    account: Text
    from_: Annotated[Date, Field(alias="from")]


ISSUER = Table("issuer", Issuer, "collections", "IssuerNamed", key=("from_",), spanish="emisor")


def issuer_on(state: State, day: dt.date) -> Issuer | None:
    return next((row for row in reversed(ISSUER.rows(state)) if row.from_ <= day), None)
