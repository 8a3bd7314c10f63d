"""The paper market's June 2026, as it was prepared the year before."""

from decimal import Decimal, InvalidOperation

from tests.support import paper_market

MONTH = "2026-06"
CONTRACT = (
    "contract,kind,seller,buyer,from,to,capacity_mw,capacity_price,energy_rule,energy_value,energy_price,pass_through"
)


def registry():
    """Peak losses are 4% and the reliability reserve 10%, so generation demand is 1.04 × 1.1 = 1.144 of a peak."""
    paper = paper_market(MONTH)
    tables = {name: paper[name] for name in ("participants", "units")}
    return tables | {"parameters": paper["parameters"] + "\npeak_loss_percent,4"}


def prepared():
    """LUZ needs 150 × 1.144 − 140 = 31.6 MW of reserve, MINA 50 × 1.144 = 57.2, and AGUA 140 − 120 = 20.

    That is 108.8 MW. FUEGO has 130 MW of firm capacity, and offers all of it.
    """
    return registry() | {
        "forecasts": f"month,participant,consumption_mwh,peak_mw\n{MONTH},LUZ,100000,150\n{MONTH},MINA,35000,50",
        "firm_capacity": f"month,unit,mw\n{MONTH},RIO,120\n{MONTH},GAS,90\n{MONTH},OIL,40",
        "contracts": f"{CONTRACT}\nC1,supply,AGUA,LUZ,2026-01-01,2026-12-31,140,8,fixed,100,70,yes",
        "reserve_offers": offers("FUEGO,60,4", "FUEGO,70,6"),
    }


def operated(**mwh):
    """With the month's meters and declarations."""
    return paper_market(MONTH, **mwh) | prepared()


def offers(*blocks):
    return "\n".join(["month,participant,mw,price", *(f"{MONTH},{block}" for block in blocks)])


def shown(run, columns, **where):
    """A line of text for each matching row. Numbers lose their trailing zeros, and a blank is a dash."""
    rows = [row for row in run.rows if all(row[name] == value for name, value in where.items())]
    return [" ".join(_short(row[name]) for name in columns.split()) for row in rows]


def _short(cell):
    try:
        return f"{Decimal(cell).normalize():f}"
    except InvalidOperation:
        return cell or "-"
