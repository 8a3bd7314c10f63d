"""A small April in which every hour is alike, for cases where two rules meet.

RIO makes 90 MWh at 40, GAS 30 at 80 and OIL 5 at 150. LUZ takes 96 and MINA, inside its network, 24. With 10 MW of
reserve the price is 80, OIL earns 5 × 70 × 720 = 252,000 as forced generation, and losses cost 5 × 80 × 720 = 288,000.
"""

from decimal import Decimal

from tests.support import daily, hourly_readings

APRIL = "2025-04"
CONTRACT = "contract,kind,seller,buyer,capacity_mw,capacity_price,energy_rule,energy_value,energy_price,unit"
RESULT = "stage,hour,node,participant,direction,kind,reference,mw,price"


def market(month=APRIL, **mwh):
    """`mwh` replaces a meter's readings. The tie line at node A is idle, and NUEVA has no unit."""
    return {
        "participants": """participant,name,kind
            AGUA,Aguas del Tabasará,generator
            FUEGO,Térmica del Canal,generator
            NUEVA,Nueva Energía,generator
            LUZ,Luz del Istmo,distributor
            MINA,Minera Peña Blanca,large_client
            EOR,Ente Operador Regional,foreign
            SUR,Eléctrica del Sur,foreign""",
        "units": """unit,participant,technology,effective_mw
            RIO,AGUA,hydro,100
            GAS,FUEGO,thermal,60
            OIL,FUEGO,thermal,40""",
        "meters": """meter,participant,node,direction,unit,behind,shared
            rio,AGUA,WEST,injection,RIO,,
            gas,FUEGO,EAST,injection,GAS,,
            oil,FUEGO,EAST,injection,OIL,,
            luz,LUZ,CITY,withdrawal,,,
            mina,MINA,CITY,withdrawal,,luz,
            inward,EOR,A,injection,,,yes
            outward,EOR,A,withdrawal,,,yes""",
        "parameters": """name,value
            failure_1_cost,500
            failure_2_cost,800
            failure_3_cost,1300
            failure_4_cost,2000
            reliability_reserve_percent,8""",
        "contracts": f"{CONTRACT},pass_through,node\nBASE,supply,AGUA,LUZ,95,9,share,75,70,,yes,CITY",
        "capacity_offers": "date,participant,mw,price\n2025-03-31,AGUA,5,4\n2025-03-31,FUEGO,90,6",
        **days(month, **mwh),
    }


def days(month, **mwh):
    usual = {"rio": 90, "gas": 30, "oil": 5, "luz": 120, "mina": 24, "inward": 0, "outward": 0}
    return {
        "declarations": daily(month, "unit,available_mw,cost,reserve_mw", "RIO,100,40,10", "GAS,50,80,", "OIL,40,150,"),
        "system": daily(month, "reserve_mw", "10"),
        "readings": hourly_readings(month, usual | mwh),
    }


def at_noon(value, otherwise=0):
    """In hour 12 of the 10th."""
    return lambda day, hour: value if (day.day, hour) == (10, 12) else otherwise


def noon_trade(trade):
    return f"date,{RESULT}\n2025-04-10,final,12,A,{trade}"


def contracts(*rows, more=""):
    """For all 2025."""
    return "\n".join([f"{CONTRACT}{more},from,to,node", *(f"{row},2025-01-01,2025-12-31,CITY" for row in rows)])


def concept(lines, name):
    return {who: amount for (who, line), amount in lines.items() if line == name}


def annex(desk, column):
    """Of the last `settle`, by contract."""
    return {row["contract"]: Decimal(row[column]) for row in desk.result("contracts")}
