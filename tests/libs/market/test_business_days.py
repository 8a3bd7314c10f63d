from datetime import date

from istmo_market.contracts.business_days import business_day_after


def test_a_term_skips_weekends_national_holidays_and_the_operators_days(desk):
    """Monday 3 and Wednesday 5 November 2025 are national holidays. The operator adds the 4th and works the 5th."""
    desk.load(participants="participant,name,kind\nA,A,generator")
    with desk.open() as market:
        assert business_day_after(market.state(), date(2025, 10, 31), 2) == date(2025, 11, 6)
    desk.load(holidays="date,holiday\n2025-11-04,yes\n2025-11-05,no")
    with desk.open() as market:
        assert business_day_after(market.state(), date(2025, 10, 31)) == date(2025, 11, 5)
        assert business_day_after(market.state(), date(2025, 11, 5), -1) == date(2025, 10, 31)


def test_a_day_that_has_passed_counts_as_it_did_then(desk):
    desk.load(holidays="date,holiday\n2025-11-07,yes")
    desk.run("advance", "2025-11-10")
    late = desk.load(holidays="date,holiday\n2025-11-04,yes\n2025-11-07,no\n2025-11-11,yes")
    assert late.err.count("the market's clock has passed that day") == 2
    with desk.open() as market:
        assert business_day_after(market.state(), date(2025, 10, 31)) == date(2025, 11, 4)
        assert business_day_after(market.state(), date(2025, 11, 6)) == date(2025, 11, 12)


def test_the_operator_sees_next_years_calendar_with_its_amendments(desk):
    """Easter 2027 is on 28 March, and 28 November is a Sunday."""
    desk.load(holidays="date,name,holiday\n2027-11-04,Símbolos Patrios,yes\n2027-12-20,,no")
    rows = {row["date"][5:]: (row["holiday"], row["origin"]) for row in desk.run("report", "holidays", "2027").rows}
    national = [
        "01-01",
        "01-09",
        "02-09",
        "03-26",
        "05-01",
        "11-03",
        "11-05",
        "11-10",
        "11-28",
        "11-29",
        "12-08",
        "12-25",
    ]
    amended = {"11-04": ("yes", "operator"), "12-20": ("no", "operator")}
    assert rows == dict.fromkeys(national, ("yes", "national")) | amended
