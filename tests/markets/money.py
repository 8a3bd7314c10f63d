"""A market whose statements are round sums: no losses, no capacity or ancillary money, and 100 USD/MWh always.

Each hour AGUA injects 3 MWh, SOL 1 and FUEGO 1; LUZ withdraws 4 and MINA 1. In November FUEGO has sold LUZ 2 MWh an
hour, so it is a debtor that month and a creditor afterwards. Late interest is 9% in 2025 and 12% in 2026, so
72,000 USD cost 18 USD a day, and then 24.
"""

from istmo_eventlog.messages import Flagged
from tests.support import daily, hourly_readings

NOV, DEC, JAN, FEB = MONTHS = ("2025-11", "2025-12", "2026-01", "2026-02")
MWH = {"agua": 3, "sol": 1, "fuego": 1, "luz": 4, "mina": 1}
NETS = {
    NOV: {"AGUA": 216_000, "SOL": 72_000, "FUEGO": -72_000, "LUZ": -144_000, "MINA": -72_000},
    DEC: {"AGUA": 223_200, "SOL": 74_400, "FUEGO": 74_400, "LUZ": -297_600, "MINA": -74_400},
    JAN: {"AGUA": 223_200, "SOL": 74_400, "FUEGO": 74_400, "LUZ": -297_600, "MINA": -74_400},
    FEB: {"AGUA": 201_600, "SOL": 67_200, "FUEGO": 67_200, "LUZ": -268_800, "MINA": -67_200},
}
DUE = {NOV: "2025-12-17", DEC: "2026-01-16", JAN: "2026-02-16", FEB: "2026-03-17"}
PAYOUT = {NOV: "2025-12-22", DEC: "2026-01-21", JAN: "2026-02-20", FEB: "2026-03-20"}

PARTICIPANTS = """participant,name,kind
    AGUA,Aguas del Tabasará,generator
    SOL,Solar de Azuero,generator
    FUEGO,Térmica del Canal,generator
    LUZ,Luz del Istmo,distributor
    MINA,Minera Peña Blanca,large_client"""


def _joined(tables):
    header, *_ = tables[0].splitlines()
    return "\n".join([header, *(line for table in tables for line in table.splitlines()[1:])])


def round_market():
    offers = ("RIO,10,100", "PANEL,10,100", "GAS,10,100")
    return {
        "participants": PARTICIPANTS,
        "units": """unit,participant,technology,effective_mw
            RIO,AGUA,hydro,10
            PANEL,SOL,solar,10
            GAS,FUEGO,thermal,10""",
        "meters": """meter,participant,node,direction,unit
            agua,AGUA,N,injection,RIO
            sol,SOL,N,injection,PANEL
            fuego,FUEGO,N,injection,GAS
            luz,LUZ,N,withdrawal,
            mina,MINA,N,withdrawal,""",
        "parameters": """name,value,from
            failure_1_cost,500,
            failure_2_cost,800,
            failure_3_cost,1300,
            failure_4_cost,2000,
            reliability_reserve_percent,0,
            max_capacity_price,0,
            ancillary_percent,0,
            reference_rate_percent,7,2025-01-01
            reference_rate_percent,10,2026-01-01""",
        "contracts": """contract,kind,seller,buyer,from,to,energy_rule,energy_value,energy_price,node
            C1,supply,FUEGO,LUZ,2025-11-01,2025-11-30,fixed,2,90,N""",
        "declarations": _joined([daily(month, "unit,available_mw,cost", *offers) for month in MONTHS]),
        "readings": _joined([hourly_readings(month, MWH) for month in MONTHS]),
        "calendar": table("month,due,payout", *(f"{month},{DUE[month]},{PAYOUT[month]}" for month in MONTHS)),
    }


def table(header, *rows):
    return "\n".join([header, *rows])


def payments(*rows):
    return table("payment,date,participant,month,amount", *rows)


def instruments(*rows):
    return table("instrument,participant,kind,market,amount,from,to", *rows)


def on_time(month, but=()):
    """Rows in which the month's debtors pay their own month's energy on the due date."""
    debtors = {who: -net for who, net in NETS[month].items() if net < 0 and who not in but}
    return [f"{month}/{who},{DUE[month]},{who},{month},{amount}" for who, amount in debtors.items()]


def report(desk, name, period, columns=None, **where):
    """Each row as one line, of the columns named."""
    rows = [row for row in desk.run("report", name, period).rows if where.items() <= row.items()]
    return [",".join(row[column] for column in (columns.split(",") if columns else row)) for row in rows]


def flags(desk, topic):
    with desk.open() as market:
        return [str(flag) for flag in market.state().events(Flagged, topic)]


def lines_of(lines, concept):
    return {who: amount for (who, name), amount in lines.items() if name == concept}


def readings_of(meter, month):
    return hourly_readings(month, {meter: MWH[meter]})
