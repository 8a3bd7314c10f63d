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
