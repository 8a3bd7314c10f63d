"""Readings as meters write them, and the faults that feeds have."""

from decimal import Decimal

import pytest

from tests.libs.tables.reading import day, faults, intervals, kwh, read

HEADER = "meter,end,kwh\n"
ION = "Local Time,kWh del int,kWh rec int"


def notices(files, **options):
    return "\n".join(read(files, **options).notices)


def test_rows_at_5_minutes_for_a_meter_registered_at_15_are_refused_until_their_length_is_given():
    text = day(HEADER, lambda time, n: f"M-15,{time},{n}", count=3, minutes=5)
    assert "00:05 is not on the 15-minute intervals of M-15" in faults(text) and "--minutes 5" in faults(text)
    assert kwh(text, minutes=5) == {"M-15 13 00:05": 1, "M-15 13 00:10": 2, "M-15 13 00:15": 3}


def test_hourly_rows_for_a_meter_registered_at_15_are_not_taken_for_quarters():
    text = day(HEADER, lambda time, n: f"M-15,{time},8", count=4)
    assert "are 60 minutes apart, but it is registered at 15" in faults(text)
    assert {key[3] for key in intervals(read(text, minutes=60))} == {60}


def test_a_start_and_an_end_give_the_length():
    text = "meter,date,from,to,kwh\nM-15,2025-04-13,23:30,00:00,5\nM-15,2025-04-13,22:00,23:00,6"
    assert {(f"{k[2]:%d %H:%M}", k[3]) for k in intervals(read(text))} == {("14 00:00", 30), ("13 23:00", 60)}
    assert "is not 5, 15, 30 or 60 minutes after" in faults(text.replace("22:00", "21:00"))


def test_a_span_of_time_is_not_taken_for_a_time_with_an_offset():
    assert kwh("medidor;fecha;hora;kWh\ncity;2025-04-13;04:00-05:00;7") == {"city 13 05:00": 7}


@pytest.mark.parametrize("bulk", [False, True])
def test_the_same_hour_twice_is_a_fault_only_with_different_values(bulk):
    once = HEADER + "city,2025-04-13 24:00,5\n"
    assert kwh(once + "city,2025-04-14 00:00,5.0", bulk=bulk) == {"city 14 00:00": 5}
    cause = faults(once + "city,2025-04-14 00:00,6", bulk=bulk)
    assert "row 3, column kwh" in cause and "6 kWh here, and 5 kWh in row 2" in cause
    assert "given twice" in faults({"readings 1.csv": once, "readings 2.csv": once.replace(",5", ",6")}, bulk=bulk)


def test_an_hour_and_its_quarter_from_one_source_are_the_same_energy_twice():
    assert "twice" in faults("meter,end,kwh,minutes\ncity,2025-04-13 01:00,8,60\ncity,2025-04-13 00:15,2,15")


@pytest.mark.parametrize(("first", "stamp"), [(0, "start"), (1, "end")])
def test_whole_days_show_whether_times_are_starts_or_ends(first, stamp):
    text = day("meter,timestamp,kwh", lambda time, n: f"city,{time},{n - first + 1 if n % 2 else 0}", first)
    assert list(kwh(text))[::23] == ["city 13 01:00", "city 14 00:00"]
    assert f"its interval's {stamp}, since" in notices(text) and "whole days" in notices(text)


def test_part_of_a_day_does_not_show_it():
    text = "meter,timestamp,kwh\ncity,2025-04-13 05:00,1"
    assert "use --stamp start or --stamp end" in faults(text)
    assert kwh(text, stamp="start") == {"city 13 06:00": 1}


def test_a_source_that_moves_from_start_to_end_stamps_is_never_read_in_silence():
    def moving(header):
        return day(header, lambda time, n: f"city,{time},9" * (n != 24), first=0, count=49)

    assert "moved from one to the other" in faults(moving("meter,time,kwh"))
    assert "one interval out" in notices(moving("meter,start,kwh"))
    by_its_end = day("meter,time,kwh", lambda time, n: f"city,{time},9")
    assert "if the source now stamps each interval's end" in notices(by_its_end, stamp="start")


def test_midnight_under_the_date_that_it_ends_is_refused():
    text = day("meter,time,kwh", lambda time, n: f"city,2025-04-13 {time[11:]},9")
    assert "row 25, column time: goes back to 00:00 of the same date" in faults(text)


def test_daily_totals_are_not_taken_for_the_last_hour():
    assert "no time of day" in faults(HEADER + "city,2025-04-13,240\ncity,2025-04-14,250")


def test_times_in_another_zone_move_to_panamas():
    assert kwh("meter,end,kwh\ncity,2025-04-13T05:00:00-06:00,1") == {"city 13 06:00": 1}
    assert kwh("meter,end,kwh\ncity,2025-04-13 05:00,1", utc_offset="+00:00") == {"city 13 00:00": 1}
    assert kwh("meter,UTC,kwh\ncity,2025-04-13 07:00,1", stamp="end") == {"city 13 02:00": 1}


@pytest.mark.parametrize("bulk", [False, True])
def test_energy_is_rounded_half_up_to_the_wh(bulk):
    text = HEADER + "city,2025-04-13 01:00,0.0025\ncity,2025-04-13 02:00,0.00249\ncity,2025-04-13 03:00,1e3"
    assert list(kwh(text, bulk=bulk).values()) == [Decimal("0.003"), Decimal("0.002"), 1000]


def test_power_is_the_mean_over_its_interval_and_a_multiplier_scales_it():
    assert kwh("meter,end,mw\nM-15,2025-04-13 00:15,2") == {"M-15 13 00:15": 500}
    assert kwh("meter,end,kw\nM-15,2025-04-13 00:15,0.0001", multiplier=120_000) == {"M-15 13 00:15": 3}


def test_a_unit_comes_from_the_header_the_row_the_option_or_a_title():
    row = "\ncity,2025-04-13 01:00,2"
    assert kwh("meter,end,Energía (MWh)" + row) == kwh("meter,end,valor" + row, unit="mwh") == {"city 13 01:00": 2000}
    assert kwh("meter,end,valor,unidad" + row + ",MWh") == {"city 13 01:00": 2000}
    assert kwh("Planta de 30 MW, energía en MWh\nmeter,end,valor" + row) == {"city 13 01:00": 2000}
    assert "--unit" in faults("meter,end,potencia" + row)


def test_a_blank_is_a_fault_in_a_row_of_its_own_and_a_gap_among_others():
    assert "row 2, column kwh: is blank" in faults(HEADER + "city,2025-04-13 01:00,")
    assert kwh("end,city,plant (MWh),Total\n2025-04-13 01:00,,2,2") == {"plant 13 01:00": 2000}


def test_a_meter_that_nobody_registered_is_named_with_the_nearest():
    assert "'ciy' is not in meters; the nearest is city" in faults(HEADER + "ciy,2025-04-13 01:00,1")
    assert "drops leading zeros" in faults(HEADER + "42,2025-04-13 01:00,1")
    assert kwh(HEADER + "X9,2025-04-13 01:00,1", ids={"X9": "city"}) == {"city 13 01:00": 1}


def test_a_file_of_one_meter_is_known_by_its_name_its_title_or_the_option():
    text, wanted = "end,kwh\n2025-04-13 01:00,1", {"city 13 01:00": 1}
    assert kwh({"lecturas/abril_city.csv": text}) == kwh("Medidor:,city\n" + text) == kwh(text, meter="city") == wanted
    assert "--meter" in faults(text)
    assert "--meter plant or --meter city" in faults({"plant.csv": "Medidor: city\n" + text})


def test_pasted_exports_keep_each_its_own_meter_and_order_of_columns():
    text = "Medidor: city\nend,kwh\n2025-04-13 01:00,1\n\nMedidor: plant\nend,kwh\n2025-04-13 01:00,2\n"
    assert kwh(text) == {"city 13 01:00": 1, "plant 13 01:00": 2}
    text = HEADER + "city,2025-04-13 01:00,1\nend,mwh,meter\n2025-04-13 02:00,1,city"
    assert kwh(text) == {"city 13 01:00": 1, "city 13 02:00": 1000}


def test_a_plants_output_is_the_channel_that_is_not_idle_and_the_other_is_told():
    files = {"plant.csv": ION + ",kVARh del int\n2025-04-13 01:00,0,30,1\n2025-04-13 02:00,80000,0,1"}
    assert kwh(files) == {"plant 13 01:00": 0, "plant 13 02:00": 80000}
    assert "left out 30 kWh of 'kWh rec int'" in notices(files)
    assert kwh(files, columns={"kWh rec int": "meter:station"})["station 13 01:00"] == 30


def test_an_idle_plants_draw_is_not_taken_for_its_output():
    files = {"plant.csv": ION + "\n2025-04-13 01:00,30,0"}
    assert "--delivered" in faults(files)
    assert kwh(files, delivered="withdrawal") == {"plant 13 01:00": 0}


def test_two_live_channels_need_the_option():
    files = {"city.csv": ION + "\n2025-04-13 01:00,30,20"}
    assert "--delivered withdrawal" in faults(files)
    assert kwh(files, delivered="injection") == {"city 13 01:00": 20}


def test_small_negative_output_is_zero_only_when_asked_and_never_for_a_load():
    text = HEADER + "plant,2025-04-13 01:00,-35"
    assert "--negatives zero" in faults(text)
    assert kwh(text, negatives="zero") == {"plant 13 01:00": 0}
    assert "took 1 small negative" in notices(text, negatives="zero")
    for other in (text.replace("plant", "city"), text.replace("35", "5001")):  # 5% of 100 MW is 5,000 kWh
        assert "is negative" in faults(other, negatives="zero")


def register(*values):
    return day("meter,time,kWh register", lambda time, n: f"city,{time},{values[n]}", 0, len(values))


def test_a_register_that_rolls_over_loses_nothing():
    assert list(kwh(register(999_880, 999_950, 30, 90)).values()) == [70, 80, 60]
    assert "rolls over at 1,000,000 in row 4" in notices(register(999_880, 999_950, 30, 90))
    assert "--rollover" in faults(register(65_400, 65_500, 44))
    assert list(kwh(register(65_400, 65_500, 44), rollover=65_536).values()) == [100, 80]


def test_a_swapped_meter_is_not_taken_for_a_rollover():
    assert "column `serial`" in faults(register(500_000, 500_070, 12, 80), rollover=10**6)
    rows = ["00:00,500000,A", "01:00,500070,A", "01:00,12,B", "02:00,80,B"]
    text = "\n".join(["meter,time,kWh register,serial", *(f"city,2025-04-13 {row}" for row in rows)])
    assert kwh(text) == {"city 13 01:00": 70, "city 13 02:00": 68}


def test_a_gap_in_a_register_stays_missing():
    text = register(0, 10, 20, 30).replace("city,2025-04-13 02:00,20\n", "")
    assert kwh(text) == {"city 13 01:00": 10} and "no interval after 2025-04-13 01:00" in notices(text)


def test_values_that_only_rise_are_not_taken_for_intervals_in_silence():
    text = day("meter,end,Lectura (kWh)", lambda time, n: f"city,{time},{5000 + 10 * n}")
    assert "--values register" in faults(text)
    assert set(kwh(text, values="register").values()) == {10}
    assert "keep rising" in notices(text.replace("Lectura (kWh)", "kwh"))


def test_power_samples_at_uneven_times_are_integrated_each_holding_until_the_next():
    """Hour 1: 60 MW for 12 minutes, 90 for 40.5 and 30 for 7.5 are 12 + 60.75 + 3.75 MWh (RC 14.3.1.1 a)."""
    rows = ["12 23:50:00,60", "13 00:12:00,90", "13 00:52:30,30", "13 01:20:00,10", "13 03:01:00,10"]
    text = "\n".join(["meter,timestamp,MW", *(f"plant,2025-04-{row}" for row in rows)])
    assert [(key[1], key[2].hour, value) for key, value in intervals(read(text)).items()] == [("scada", 1, 76_500)]
    assert "more than 60 minutes apart" in notices(text)
    assert kwh(text, max_gap=120)["plant 13 02:00"] == Decimal("16666.667")  # 30 MW × 1/3 h + 10 MW × 2/3 h


@pytest.mark.parametrize("bulk", [False, True])
def test_every_fault_has_its_row_as_a_spreadsheet_counts_them(bulk):
    rows = ["city,2025-04-13 01:00,x", "", "city,2025-04-31 01:00,1", "city,1969-04-13 01:00,1"]
    rows += ["city,2025-04-13 03:00,1,5", "city,2025-04-13 04:00,1e30", "city,2025-04-13 05:00,100000001"]
    found = faults("Título\n\n" + HEADER + "\n".join(rows), bulk=bulk).splitlines()
    assert [line.split(", ", 1)[1].split(":")[0] for line in found] == [
        "row 4, column kwh", "row 6, column end", "row 7, column end",
        "row 8, column D", "row 9, column kwh", "row 10, column kwh",
    ]  # fmt: skip


def test_a_name_that_says_more_than_a_meter_and_a_date_is_not_taken_for_that_meter():
    text = "end,kwh\n2025-04-13 00:15,1"
    assert kwh({"medidores/lecturas-M-15_2025-04.csv": text}) == {"M-15 13 00:15": 1}
    assert all("is not a table, nor a meter" in faults({name: text}) for name in ("M-15-2.csv", "M-15 respaldo.csv"))


def test_a_meters_own_export_shows_the_length_of_its_intervals():
    files = {"city.csv": day(ION, lambda time, n: f"{time},{n % 3},0", count=96, minutes=15)}
    assert {key[3] for key in intervals(read(files))} == {15} and "though city is registered at 60" in notices(files)


def test_a_title_that_only_the_second_export_has_is_not_a_row():
    assert len(kwh(f"{HEADER}city,2025-04-13 01:00,1\n\nSegundo informe\n{HEADER}city,2025-04-13 02:00,1")) == 2


def test_a_folders_name_says_nothing_of_the_unit():
    text = "end,city\n2025-04-13 01:00,1"
    assert [kwh({name: text})["city 13 01:00"] for name in ("lecturas mwh/1.csv", "lecturas mwh.csv")] == [1, 1000]
