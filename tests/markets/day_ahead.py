"""The paper market, cut down to what a test needs."""

from decimal import Decimal

from tests.support import paper_market

DAY = "2025-06-10"


def registry(*more):
    """RIO has 150 MW at 30 USD/MWh, GAS 100 MW at 100, and OIL 50 MW at 180."""
    market = paper_market()
    return {name: market[name] for name in ("participants", "units", "meters", "parameters", *more)}


def during(usual, by_hour):
    """A meter's readings, which differ from the usual in some hours of `DAY`."""
    return lambda day, hour: by_hour.get(hour, usual) if str(day) == DAY else usual


def metered_day(**mwh):
    """With readings for `DAY` alone."""
    market = paper_market(**mwh)
    header, *rows = market["readings"].splitlines()
    return market | {"readings": table(header, *(r for r in rows if DAY < r.split(",")[1] < "2025-06-11 01"))}


def concept(lines, name):
    return {who: amount for (who, of), amount in lines.items() if of == name}


def table(header, *rows):
    return "\n".join([header, *rows])


def on_day(header, *rows, day=DAY):
    return table(f"date,{header}", *(f"{day},{row}" for row in rows))


def column(rows, name, **where):
    return [Decimal(row[name]) for row in rows if all(row[key] == str(value) for key, value in where.items())]


def said(run):
    """What a command told its user, without the terminal's line breaks."""
    return " ".join((run.out + run.err).split())


def contracts(header, *rows):
    return table(f"contract,kind,seller,buyer,from,to,{header}", *rows)


def book(desk, day="2025-06-01"):
    """The MW of each contract in force, for contracts with one buyer."""
    return {row["contract"]: Decimal(row["capacity_mw"]) for row in desk.run("report", "contract-book", day).rows}
