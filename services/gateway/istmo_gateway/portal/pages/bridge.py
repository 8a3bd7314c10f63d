"""Why a participant's result is not last month's."""

from starlette.responses import Response

from istmo_desk.tracing import bridged
from istmo_exact.calendar import Month
from istmo_gateway.access.permissions import check_explanation
from istmo_gateway.portal.charts import waterfall
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.pages.statements import TheStatement
from istmo_gateway.portal.sheet import Sheet
from istmo_gateway.portal.visit import TheVisit

pages = Pages()


@pages.page("/bridge")
def bridge(visit: TheVisit, which: TheStatement, against: Month | None = None) -> Response:
    check_explanation(visit.caller, which.participant)
    sheet = Sheet(visit, which)
    found = bridged(visit.market, which.month, sheet.who, sheet.issued.version, against)
    bars = waterfall([int(step.amount * 100) for step in found.steps])
    others = [month for month in versions(visit.state) if month != which.month]
    return visit.show(
        "bridge", sheet=sheet, bridge=found, steps=list(zip(found.steps, bars, strict=True)), others=others
    )
