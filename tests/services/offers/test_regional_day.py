"""A day of regional trade, from the agents' requests to the regional operator's final result."""

from decimal import Decimal

import pytest

from tests.support import paper_market

DAY = "2025-06-10"
PROGRAMS = "date,hour,contract,participant,firm,mw,node,received"
OFFERS = "date,hour,offer,participant,node,mw,price,received"
DETAILS = "date,contract,participant,counterparty,corrected,received"
RESULTS = "date,stage,hour,node,participant,direction,kind,reference,mw,price,received"
CONTRACTS = "contract,kind,seller,buyer,from,to,capacity_mw,node"


@pytest.fixture
def desk(desk):
    desk.load(
        participants=paper_market()["participants"] + "\nSUR,Generadora del Sur,foreign",
        import_capacity=f"date,hour,node,mw,max_price\n{DAY},,A,50,100\n{DAY},2,A,10,100",
    )
    return desk


def table(header, *rows):
    return "\n".join([header, *(f"{DAY},{row}" for row in rows)])


def said(run):
    return " ".join(run.err.split())


def allocated(desk, hour=1, name="imports"):
    rows = desk.run("calculate", name, DAY).rows
    return {(r["node"], r["participant"], r["kind"]): Decimal(r["mw"]) for r in rows if r["hour"] == str(hour)}


def test_a_blank_hour_is_the_whole_day_and_one_hours_row_overrides_it(desk):
    desk.load(import_programs=table(PROGRAMS, ",C,LUZ,no,30,,", "3,C,LUZ,no,0,,", "4,C,LUZ,no,45,,"))
    rows = desk.run("calculate", "imports", DAY).rows
    assert {int(r["hour"]): Decimal(r["mw"]) for r in rows} == {1: 30, 2: 10, 4: 45} | dict.fromkeys(range(5, 25), 30)


def test_a_participants_requests_of_one_kind_are_one_row_and_the_file_tells_them_apart(desk):
    desk.load(
        regional_agents="participant,code\nLUZ,6DLUZ",
        import_offers=table(OFFERS, *(f"2,O{n},LUZ,A,10,90," for n in (1, 2, 3))),
    )
    assert allocated(desk, 2) == {("A", "LUZ", "opportunity"): 10}
    file = desk.run("report", "regional-file", DAY).rows
    assert [(r["reference"], r["mw"], r["price"], r["code"]) for r in file] == [
        ("O1", "3.333334", "90.0000", "6DLUZ"),
        ("O2", "3.333333", "90.0000", "6DLUZ"),
        ("O3", "3.333333", "90.0000", "6DLUZ"),
    ]


def test_a_programme_needs_two_days_notice(desk):
    rows = table(PROGRAMS, "1,EARLY,LUZ,no,5,,2025-06-08 23:59:59", "1,LATE,MINA,no,5,,2025-06-09 00:00")
    refusal = said(desk.load(import_programs=rows, status=1))
    assert "deadline for new programmes was 2025-06-08 23:59 (MHI.2.3.2)" in refusal
    assert allocated(desk) == {("A", "LUZ", "non_firm"): 5}


@pytest.mark.parametrize(
    ("change", "mw", "refusal"),
    [
        (",C,LUZ,no,15,,2025-06-09 08:15", 15, None),
        ("1,C,LUZ,no,15,,", 15, None),
        (",C,LUZ,no,25,,2025-06-08 17:00", 25, None),
        (",C,LUZ,no,15,,2025-06-09 08:16", 20, "deadline for changes to programmes was 2025-06-09 08:15"),
        (",C,LUZ,no,25,,2025-06-09 08:00", 20, "may only lower"),
        ("1,C,LUZ,no,25,,2025-06-09 08:00", 20, "raises hour 1 from 20 to 25"),
        (",C,LUZ,yes,5,A,2025-06-09 08:00", 20, "may only lower"),
    ],
)
def test_a_change_may_only_lower_a_programme_and_only_until_a_quarter_past_eight(desk, change, mw, refusal):
    desk.load(import_programs=table(PROGRAMS, ",C,LUZ,no,20,,2025-06-07 09:00"))
    run = desk.load(import_programs=table(PROGRAMS, change), status=int(bool(refusal)))
    assert (refusal or "") in said(run)
    assert allocated(desk) == {("A", "LUZ", "non_firm"): mw}


def test_a_rise_that_the_operator_imports_with_no_time_is_on_time_and_flagged(desk):
    desk.load(import_programs=table(PROGRAMS, ",C,LUZ,no,20,,2025-06-07 09:00"))
    assert "from 20 to 25 MW; having no `received`" in said(
        desk.load(import_programs=table(PROGRAMS, ",C,LUZ,no,25,,"))
    )
    assert allocated(desk) == {("A", "LUZ", "non_firm"): 25}


def test_offers_close_at_half_past_twelve_and_the_hour_is_a_parameter(desk):
    rows = table(OFFERS, "1,O1,LUZ,A,5,90,2025-06-09 12:30", "1,O2,MINA,A,5,90,2025-06-09 12:31")
    assert "deadline for opportunity offers was 2025-06-09 12:30" in said(desk.load(import_offers=rows, status=1))
    assert allocated(desk) == {("A", "LUZ", "opportunity"): 5}
    desk.load(parameters="name,value\nregional_offers_hour,12.75", import_offers=rows)
    assert len(allocated(desk)) == 2


def test_the_timetable_runs_from_the_notice_to_the_evenings_announcement(desk):
    due = [row["due"] for row in desk.run("report", "regional-timetable", DAY).rows]
    hours = "08:15 09:00 10:00 11:00 11:30 12:00 12:00 12:30 12:30 14:00 15:30 17:15 18:00 19:00"
    assert due == ["2025-06-08 23:59", *(f"2025-06-09 {hour}" for hour in hours.split())]


def test_once_agents_and_nodes_are_listed_nobody_else_trades_and_nowhere_else(desk):
    run = desk.load(
        regional_agents="participant,from,to\nLUZ,,\nMINA,,2025-06-09",
        regional_nodes="node,import_mw,export_mw\nA,50,50",
        import_offers=table(OFFERS, "1,O1,LUZ,A,5,90,", "1,O2,MINA,A,5,90,", "1,O3,LUZ,B,5,90,", "1,O4,SUR,A,5,90,"),
        import_programs=table(PROGRAMS, "1,C,AGUA,no,5,,"),
        status=1,
    )
    for reason in ("MINA is not authorised", "(MHI.2.2.1)", "B is not a regional node", "SUR is foreign"):
        assert reason in said(run)
    assert allocated(desk) == {("A", "LUZ", "opportunity"): 5}
    desk.load(regional_agents="participant,from,to\nLUZ,,2025-06-09")
    run = desk.run("calculate", "imports", DAY)
    assert not run.rows
    assert "left out: LUZ is not authorised" in said(run)


@pytest.mark.parametrize(
    ("program", "refusal"),
    [
        ("1,CI,LUZ,yes,20,A,", None),
        ("1,CI,LUZ,yes,21,A,", "is for 20 MW"),
        ("1,CI,LUZ,yes,20,B,", "delivers at A"),
        ("1,CI,MINA,no,5,,", "MINA is not the buyer"),
        ("1,OLD,LUZ,no,5,,", "not in force"),
        ("1,HOME,LUZ,no,5,,", "not an import contract"),
    ],
)
def test_a_registered_contract_is_checked_against_its_registration(desk, program, refusal):
    desk.load(
        contracts=f"""{CONTRACTS}
        CI,supply,SUR,LUZ,2025-06-01,2025-06-30,20,A
        OLD,supply,SUR,LUZ,2025-05-01,2025-06-09,20,A
        HOME,supply,AGUA,LUZ,2025-06-01,2025-06-30,,A"""
    )
    assert (refusal or "") in said(desk.load(import_programs=table(PROGRAMS, program), status=int(bool(refusal))))
    assert allocated(desk) == ({} if refusal else {("A", "LUZ", "firm"): 20})


def test_a_contracts_programmes_together_stay_within_its_mw(desk):
    """Of its 20 MW the firm programme has 15, which leaves 5."""
    desk.load(
        contracts=f"{CONTRACTS}\nCI,supply,SUR,LUZ,2025-06-01,2025-06-30,20,A",
        import_programs=table(PROGRAMS, "1,CI,LUZ,yes,15,A,", "1,CI,LUZ,no,20,,", "3,CI,LUZ,no,20,,"),
    )
    assert "together pass its 20 MW" in said(desk.run("calculate", "imports", DAY))
    assert allocated(desk) == {("A", "LUZ", "firm"): 15, ("A", "LUZ", "non_firm"): 5}
    assert allocated(desk, 3) == {("A", "LUZ", "non_firm"): 20}


def test_a_firm_programme_that_is_cut_is_flagged_and_one_with_no_node_is_malformed(desk):
    assert "node" in said(desk.load(import_programs=table(PROGRAMS, ",C,LUZ,yes,20,,"), status=1))
    desk.load(import_programs=table(PROGRAMS, ",C,LUZ,yes,20,A,"))
    assert "cut to its node's room in hour 2 " in said(desk.run("calculate", "imports", DAY))


def test_imports_stop_while_the_chance_of_spill_is_over_half(desk):
    desk.load(supply_outlook="date,spill_percent\n2025-04-20,50", import_programs=table(PROGRAMS, "1,C,LUZ,yes,5,A,"))
    assert allocated(desk) == {("A", "LUZ", "firm"): 5}
    assert "imports are suspended" in said(
        desk.load(supply_outlook="date,spill_percent\n2025-05-28,50.1\n2025-06-11,0")
    )
    assert "MHI.4.2" in said(desk.load(import_offers=table(OFFERS, "1,O,LUZ,A,5,90,"), status=1))
    assert allocated(desk) == {}
    desk.load(export_offers=table(OFFERS, "1,X,AGUA,A,5,20,"))
    assert allocated(desk, name="exports") == {("A", "AGUA", "opportunity"): 5}


def test_under_the_early_alert_the_operator_offers_all_the_room_that_agents_leave(desk):
    desk.load(
        supply_outlook="date,early_alert\n2025-06-09,yes",
        regional_nodes="node,import_mw,export_mw,charges\nA,50,50,4",
        import_offers=table(OFFERS, "1,O,LUZ,A,15,90,"),
    )
    assert allocated(desk) == {("A", "LUZ", "opportunity"): 15, ("A", "CND", "operator"): 35}
    assert {r["price"] for r in desk.run("report", "regional-file", DAY).rows if r["kind"] == "operator"} == {"96.0000"}


def test_the_room_published_is_what_contracts_leave(desk):
    desk.load(import_programs=table(PROGRAMS, "1,C,LUZ,no,20,,"), import_offers=table(OFFERS, "1,O,MINA,A,9,90,"))
    first = desk.run("report", "import-room", DAY).rows[0]
    assert [Decimal(first[name]) for name in ("mw", "max_price", "remaining_mw")] == [50, 100, 30]


def test_without_a_table_of_room_it_comes_from_the_predispatch_which_also_limits_exports(desk):
    day, paper = "2025-06-11", paper_market()
    desk.load(
        **{name: paper[name] for name in ("units", "parameters", "declarations")},
        regional_nodes="node,import_mw,export_mw\nA,40,500\nB,40,500",
        demand_forecast=f"date,demand_mw,reserve_mw\n{day},200,20",
        import_programs=f"{PROGRAMS}\n{day},1,C,LUZ,no,60,,",
        export_programs=f"{PROGRAMS}\n{day},1,E,AGUA,no,50,B,",
        export_offers=f"{OFFERS}\n{day},1,X,FUEGO,A,50,190,",
    )
    assert "no room is known" in said(desk.run("calculate", "imports", day, status=1))
    desk.run("calculate", "predispatch", day)
    # RIO runs 150 MW at 30 and GAS 50 at 100. A gets 40 of GAS's; B gets its last 10 and 30 of RIO's.
    room = desk.run("report", "import-room", day).rows[:2]
    assert [(r["node"], Decimal(r["mw"]), Decimal(r["max_price"])) for r in room] == [("A", 40, 100), ("B", 40, 30)]
    assert [(r["node"], Decimal(r["mw"])) for r in desk.run("calculate", "imports", day).rows] == [("A", 40), ("B", 20)]
    # 300 MW are available and 220 needed: the contract has its 50, and the offer is cut to 30.
    assert {r["participant"]: Decimal(r["mw"]) for r in desk.run("report", "exports", day).rows} == {
        "AGUA": 50,
        "FUEGO": 30,
    }


def test_an_inconsistent_programme_is_left_out_until_it_is_corrected_by_noon(desk):
    desk.load(import_programs=table(PROGRAMS, "1,C,LUZ,yes,20,A,"))
    late = desk.load(program_details=table(DETAILS, "C,LUZ,5GSUD,no,2025-06-09 10:01"), status=1)
    assert "was 2025-06-09 10:00" in said(late)
    assert "no inconsistency" in said(desk.load(program_details=table(DETAILS, "C,LUZ,5GSUD,yes,"), status=1))
    desk.load(program_details=table(DETAILS, "C,LUZ,5GSUD,no,2025-06-09 10:00"))
    inconsistency = table("date,contract,participant,reason", "C,LUZ,the seller declared 18 MW")
    assert "the seller declared 18 MW" in said(desk.load(regional_inconsistencies=inconsistency))
    assert allocated(desk) == {}
    late = desk.load(program_details=table(DETAILS, "C,LUZ,5GSUR,yes,2025-06-09 12:01"), status=1)
    assert "deadline for corrections was 2025-06-09 12:00" in said(late)
    desk.load(
        import_programs=table(PROGRAMS, "1,C,LUZ,yes,18,A,2025-06-09 11:50"),
        program_details=table(DETAILS, "C,LUZ,5GSUR,yes,2025-06-09 11:50"),
    )
    (line,) = desk.run("calculate", "regional-file", DAY).rows
    assert (Decimal(line["mw"]), line["counterparty"]) == (18, "5GSUR")


def test_results_are_checked_against_what_was_sent_and_may_be_objected_to(desk):
    desk.load(import_offers=table(OFFERS, "1,O,LUZ,A,20,90,"))
    desk.run("calculate", "imports", DAY)
    objections = "date,reason,received"
    assert "no preliminary" in said(desk.load(regional_objections=table(objections, "too much,"), status=1))
    run = desk.load(regional_results=table(RESULTS, "preliminary,1,A,LUZ,import,opportunity,O,25,80,2025-06-09 15:45"))
    assert "passes what was sent" in said(run)
    assert "the preliminary result was 2025-06-09 15:30" in said(run)
    late = desk.load(regional_objections=table(objections, "too much,2025-06-09 17:16"), status=1)
    assert "was 2025-06-09 17:15" in said(late)
    desk.load(regional_objections=table(objections, "too much,2025-06-09 17:15"))
    final = ["final,1,A,LUZ,import,opportunity,O,18,82,", "final,5,A,,import,emergency,,7,200,"]
    assert "given twice" in said(desk.load(regional_results=table(RESULTS, *final, final[0]), status=1))
    assert "passes what was sent" not in said(desk.load(regional_results=table(RESULTS, *final)))
    rows = desk.run("report", "regional-transactions", DAY).rows
    assert [
        [r["participant"], *(Decimal(r[c]) for c in ("sent_mw", "preliminary_mw", "final_mw", "price"))] for r in rows
    ] == [
        ["LUZ", 20, 25, 18, 82],
        ["CND", 0, 0, 7, 200],
    ]


def test_the_same_requests_and_the_same_calculation_again_record_nothing(desk):
    tables = {"import_programs": table(PROGRAMS, ",C,LUZ,yes,20,A,2025-06-01 10:00")}
    desk.load(**tables)
    desk.run("calculate", "imports", DAY)
    desk.load(**tables)
    with desk.open() as market:
        assert [outcome.changes for outcome in market.calculate("imports", DAY)] == [0]
