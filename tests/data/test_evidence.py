"""What a table states twice is compared, and what can be read in two ways is settled or refused."""

import struct

import numpy as np
import pandas as pd
import pytest

from denguecast import InputError, read_cases, read_regions

COUNTS = np.random.default_rng(0).poisson(np.linspace(20, 90, 40))
SUNDAYS = pd.date_range("2023-01-01", periods=len(COUNTS), freq="7D")
TABLE = pd.DataFrame({"date": SUNDAYS, "cases": COUNTS})


def told(cases):
    return " ".join(cases.notes[1:])


@pytest.mark.parametrize(
    "decoys",
    [
        {"No": np.arange(40) + 1},
        {"Total": np.full(40, COUNTS.sum())},
        {"value": COUNTS / 7.3},
        {"Cases 2022": COUNTS[::-1]},
        {"cases_lag1": np.roll(COUNTS, 1), "rain": COUNTS[::-1]},
        {"Cumulative cases": COUNTS.cumsum()},
        {"holiday": np.arange(40) % 2},
    ],
    ids=lambda decoys: next(iter(decoys)),
)
def test_a_column_that_behaves_like_a_count_beats_a_better_header(decoys):
    table = pd.DataFrame({"date": SUNDAYS, **decoys, "seen": COUNTS})
    np.testing.assert_array_equal(read_cases(table).counts, COUNTS)


def test_a_plain_header_is_passed_over_only_aloud():
    cases = read_cases(TABLE.assign(cases=COUNTS / 7.3, n=COUNTS))
    np.testing.assert_array_equal(cases.counts, COUNTS)
    assert "'cases' has fractions" in told(cases)


def test_of_equal_headers_the_sum_of_the_others_is_the_count():
    table = TABLE.assign(confirmed=COUNTS // 3, suspected=COUNTS - COUNTS // 3)
    cases = read_cases(table.rename(columns={"cases": "reported"}))
    np.testing.assert_array_equal(cases.counts, COUNTS)


def test_a_country_among_its_provinces_is_not_added_to_them():
    parts = {"North": COUNTS // 3, "South": COUNTS - COUNTS // 3, "Ruritania": COUNTS}
    table = pd.concat(TABLE.assign(region=name, cases=counts) for name, counts in parts.items())
    np.testing.assert_array_equal(read_cases(table, region_column="none").counts, COUNTS)
    assert "'Ruritania' is the sum" in told(read_regions(table)["North"])


def test_kinds_of_case_that_recur_in_every_place_are_not_smaller_places():
    table = pd.concat(TABLE.assign(state=s, kind=kind) for s in "AB" for kind in ("x", "y", "z"))
    with pytest.raises(InputError, match="differ in 'kind'"):
        read_cases(table, region="A")


def test_classes_are_added_only_if_one_cannot_hold_the_other():
    def read(probable, confirmed):
        rows = {"probable": probable, "confirmed": confirmed}
        return read_cases(pd.concat(TABLE.assign(status=k, cases=n) for k, n in rows.items()))

    np.testing.assert_array_equal(read(COUNTS // 3, COUNTS - COUNTS // 3).counts, COUNTS)
    with pytest.raises(InputError, match="differ in 'status'"):
        read(COUNTS, COUNTS // 3)


def test_deaths_that_are_only_ever_0_or_1_do_not_mark_rows():
    cases = read_cases(TABLE.assign(deaths=COUNTS % 2))
    np.testing.assert_array_equal(cases.counts, COUNTS)


@pytest.mark.parametrize(
    "text",
    [
        "year,week,cases\n2024,1,5\n2024,2,6\n2024,Total,{}",
        "Year,W1,W2,Total\n2024,5,6,{}",
        "Week,2023,2024\n1,9,5\n2,9,6\nTotal,18,{}",
    ],
)
def test_a_total_that_the_rows_do_not_reach_is_told(save, text):
    assert "mistyped" not in told(read_cases(save(text.format(11))))
    assert "mistyped" in told(read_cases(save(text.format(21))))


@pytest.mark.parametrize("repeats", [1, 5], ids=["weekly counts", "line list"])
def test_swapped_days_and_months_are_found_without_a_week_column(repeats):
    dates = SUNDAYS[9:30].repeat(repeats)
    cells = [f"{d:%Y-%d-%m}" if d.day <= 12 else f"{d:%Y-%m-%d}" for d in dates]
    table = pd.DataFrame({"date": cells} | ({"cases": 5} if repeats == 1 else {}))
    cases = read_cases(table.sample(frac=1, random_state=0))
    assert (list(cases.dates), set(cases.counts)) == (list(SUNDAYS[9:30]), {5})


def test_a_week_column_settles_the_order_of_day_and_month(save, seen):
    text = "date,week,cases\n02/04/2024,6,1\n02/11/2024,7,2"
    assert seen(read_cases(save(text))) == ("2024-02-04", [1, 2])


def test_fifty_two_weeks_from_1_january_under_iso_numbers():
    years = [pd.date_range(str(year), periods=52, freq="7D") for year in range(1992, 1998)]
    dates = years[0].append(years[1:])
    counts = np.resize(COUNTS, len(dates))
    table = pd.DataFrame({"year": dates.year, "week": dates.isocalendar().week.to_numpy()})
    cases = read_cases(table.assign(cases=counts))
    assert (list(cases.dates), list(cases.counts)) == (list(dates), list(counts))


def test_a_country_s_own_week_53_is_kept():
    labels = [(y, w) for y in range(2008, 2016) for w in range(1, 53 + (y in (2009, 2014)))]
    table = pd.DataFrame(labels, columns=["year", "week"])
    cases = read_cases(table.assign(cases=np.resize(COUNTS, len(table))))
    assert list(cases.dates) == list(pd.date_range("2007-12-30", periods=len(table), freq="7D"))
    assert not np.isnan(cases.counts).any()


def test_a_row_s_last_day_shows_a_longer_period_unless_it_is_mistyped():
    table = TABLE.rename(columns={"date": "start"}).assign(end=SUNDAYS + pd.Timedelta(days=6))
    table.loc[3, "end"] += pd.Timedelta(days=31)
    table.loc[10, ["end", "cases"]] = SUNDAYS[12] + pd.Timedelta(days=6), 999
    cases = read_cases(table.drop([11, 12]))
    expected = np.where(np.isin(range(40), [10, 11, 12]), np.nan, COUNTS)
    np.testing.assert_array_equal(cases.counts, expected)
    assert "1 row of longer periods" in told(cases)


def test_downloads_of_one_line_list_are_not_added_up_but_batches_are(tmp_path):
    onsets = pd.DataFrame({"onset": SUNDAYS.repeat(COUNTS)})
    late = (onsets.index % 9 == 0) | (onsets.onset > SUNDAYS[30])
    onsets[~late].to_csv(tmp_path / "list_2023-08-05.csv", index=False)
    for second in (onsets, onsets[late]):
        second.to_csv(tmp_path / "list_2023-10-14.csv", index=False)
        np.testing.assert_array_equal(read_cases(tmp_path).counts, COUNTS)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("วันที่,ผู้ป่วย\n1/12/66,4\n1/1/67,5\n1/2/67,6", "cp874"),
        ("เดือน,ผู้ป่วย\nธ.ค. 66,4\nม.ค. 67,5\nก.พ. 67,6", "utf-8"),
        ("เดือน,2566,2567\nมกราคม,,5\nกุมภาพันธ์,,6\nธันวาคม,4,\nรวม,4,11", "cp874"),
        ("年月,病例數\n11212,4\n11301,5\n11302,6", "big5"),
        ("月份,112,113\n1,,5\n2,,6\n12,4,", "big5"),
        ("年度,一月,二月,十二月,合計\n112年,,,4,4\n113年,5,6,,11", "utf-8"),
        ("日期,发病数\n2023年12月1日,4\n2024年1月1日,5\n2024年2月1日,6", "gbk"),
        ("Año;Mes;Casos\n2.023;12;4\n2.024;1;5\n2.024;2;6", "utf-8"),
        ("Bulan,Kasus\nDes 2023,4\nJanuari 2024,5\nFebruari 2024,6\nJumlah,15", "utf-8"),
        ("Năm,Tháng,Số ca\n2023,Tháng 12,4\n2024,Tháng 1,5\n2024,Tháng 2,6", "utf-8"),
        ("বছর,মাস,আক্রান্ত\n২০২৩,১২,৪\n২০২৪,১,৫\n২০২৪,২,৬", "utf-8"),  # noqa: RUF001
    ],
)
def test_scripts_and_eras(save, seen, text, encoding):
    assert seen(read_cases(save(text, encoding=encoding))) == ("2023-12-01", [4, 5, 6])


def test_years_and_weeks_are_known_by_their_numbers_in_any_language():
    counts = np.resize(COUNTS, 104)
    table = pd.DataFrame({"vuosi": np.repeat([2022, 2023], 52), "viikko": [*range(1, 53)] * 2})
    cases = read_cases(table.assign(tapaukset=counts))
    assert (cases.dates[0], list(cases.counts)) == (pd.Timestamp("2022-01-02"), list(counts))


def test_a_running_total_is_known_by_its_header_in_any_known_language(save, seen):
    text = "Tahun,Minggu,Jumlah Kes Terkumpul\n2024,1,5\n2024,2,11"
    assert seen(read_cases(save(text)))[1] == [5, 6]


def test_a_foxpro_table_with_a_code_page_a_binary_number_and_a_deleted_record(save, seen):
    fields = [(b"DT_SIN_PRI", b"D", 8), ("縣市".encode("big5"), b"C", 6), (b"ID", b"I", 4)]
    header = b"".join(struct.pack("<11sc4xB15x", *field) for field in fields) + b"\r" + bytes(263)
    records = [
        mark + day + "台南市".encode("big5") + struct.pack("<i", number)
        for number, (mark, day) in enumerate(
            [(b" ", b"20240108"), (b"*", b"20240109"), (b" ", b"20240123")]
        )
    ]
    about = struct.pack("<4BIHH20x", 0x30, 24, 2, 1, 3, 32 + len(header), 19)
    cases = read_cases(save(about + header + b"".join(records), "export"))
    assert (cases.region, seen(cases)) == ("台南市", ("2024-01-07", [1, 0, 1]))
    assert "1 row marked as deleted" in told(cases)


def test_a_hub_s_plain_dates_are_saturdays_that_end_their_weeks(save, seen):
    text = "date,location,location_name,value\n2024-01-13,72,PR,1\n2024-01-20,72,PR,2"
    assert seen(read_cases(save(text))) == ("2024-01-07", [1, 2])


@pytest.mark.parametrize(
    "columns",
    [
        {"Dengue": COUNTS % 2, "Cases": COUNTS},
        {"Total": 3 * COUNTS, "Positive": COUNTS, "Negative": 2 * COUNTS},
        {"Cumulative": COUNTS.cumsum(), "seen": COUNTS[::-1]},
    ],
)
def test_two_plausible_counts_are_refused(columns):
    with pytest.raises(InputError, match="could be the count"):
        read_cases(pd.DataFrame({"date": SUNDAYS} | columns))


def test_weeks_of_the_month_are_refused_with_advice_that_gives_months():
    table = TABLE.assign(year=2023, month=SUNDAYS.month, week=(SUNDAYS.day + 6) // 7)
    with pytest.raises(InputError, match='--date-column "month" --duplicates sum'):
        read_cases(table.drop(columns="date"))
    cases = read_cases(table.drop(columns="date"), date_column="month", duplicates="sum")
    np.testing.assert_array_equal(cases.counts, table.groupby("month").cases.sum())
    by_day = read_cases(table.drop(columns="date").assign(day=SUNDAYS.day))
    assert list(by_day.dates) == list(SUNDAYS)


def test_a_number_before_a_month_is_its_year_only_if_it_stays_while_months_go_by():
    months = pd.date_range("2015-01-01", periods=40, freq="MS")
    assert list(read_cases(TABLE.assign(date=months.strftime("%y-%b"))).dates) == list(months)
    with pytest.raises(InputError, match="need their year"):
        read_cases(TABLE.assign(date=SUNDAYS.strftime("%d-%b")))


def test_a_case_without_its_date_goes_by_its_week(save, seen):
    text = "onset,year,week,age\n2024-01-08,2024,2,30\n,2024,3,41\n2024-01-16,2024,4,9"
    assert seen(read_cases(save(text))) == ("2024-01-07", [1, 2])


def test_negative_results_in_a_line_list_are_pointed_out():
    table = pd.DataFrame({"onset": SUNDAYS[:4], "result": ["Positive", "Negative"] * 2})
    assert '--where "result!=Negative"' in told(read_cases(table))
