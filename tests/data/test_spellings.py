"""One series, written in many ways."""

import datetime
import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from epiweeks import Week
from hypothesis import given
from hypothesis import strategies as st

from denguecast import read_cases
from denguecast.data.weeks import week_start

DATES = pd.date_range("2024-01-07", periods=4, freq="7D")
COUNTS = [5, 1234, 0, 8]
EXPECTED = ("2024-01-07", COUNTS)
FRAME = pd.DataFrame({"date": DATES, "cases": COUNTS})
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")


def table(header, row, counts=COUNTS):
    weeks = zip(DATES, range(2, 6), counts, strict=True)
    lines = [row.format(d=d, e=d + pd.Timedelta(days=6), w=w, n=n) for d, w, n in weeks]
    return "\n".join([header, *lines, ""])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("FECHA;Nº de casos", "{d:%d/%m/%Y};{n}"),
        ("Data\tNotificações", "{d:%d.%m.%y}\t{n}"),
        ("Date|Dengue Cases", "{d:%m/%d/%Y}|{n:,}"),
        ("date cases", "{d:%Y-%m-%d}   {n}"),
        ("date, cases", '{d:%y-%m-%d}, "{n:,}"'),
        ("date,cases", '"{d:%B %d, %Y}",{n}.0'),
        ("date,cases", "{d:%d-%b-%y},{n:.3f}"),
        ("date,cases", "{d.day} de enero de 2024,{n}"),
        ("date,cases", "{d:%Y%m%d},{n}"),
        ("date,cases", "{d:%Y-%m-%d}T00:00:00.000Z,{n}"),
        ("date,cases", "{d.month}/{d.day}/2024 12:00:00 AM,{n}"),
        ('"date,cases"', '"{d:%Y-%m-%d},{n}"'),
        ("date,cases,note", "{d:%Y-%m-%d},{n},padded\0\0"),
        ("fecha,casos,2023", "{d:%Y-%m-%d},{n},9"),
        ("ds,y", "{d:%Y-%m-%d},{n}"),
        (",date,cases", "{w},{d:%Y-%m-%d},{n}"),
        ("Week ending,Count", "{e:%Y-%m-%d},{n}"),
        ("date,week,cases", "{e:%Y-%m-%d},{w},{n}"),
        ("start_date,end_date,cases", "{d:%Y-%m-%d},{e:%Y-%m-%d},{n}"),
        ("time_period,disease_cases", "{d:%Y-%m-%d}/{e:%Y-%m-%d},{n}"),
        ("Año,Semana epidemiológica,Casos", "2024,{w},{n}"),
        ("ANO,SE,CASOS_TOTALES", "2024,SE {w:02},{n}"),
        ("EpiYear,EpiWeek,NewCases", "2024.0,{w}.0,{n}"),
        ("SE,casos", "2024{w:02},{n}"),
        ("semana,casos", "{w:02}/2024,{n}"),
        ("week,cases", "2024-W{w:02},{n}"),
        ("periodo,casos", "Semana {w} de 2024,{n}"),
        ("Dengue, 2024\nSemana,Casos", "Semana {w},{n}"),
        ("Dengue\nExported:,2025-03-04\nRegion:,All\n\nweek,cases", "2024W{w},{n}"),
        ("sep=;\ndate;cases;", "{d:%Y-%m-%d};{n};"),
        ("When,What\ndate,cases\n(day),(people)", "{d:%Y-%m-%d},{n}"),
        ("fecha,casos,casos acumulados,tasa", "{d:%Y-%m-%d},{n},{w}000,0.{w}"),
        ("fecha,Zika,Dengue grave,Dengue,Total", "{d:%Y-%m-%d},1,2,{n},9999"),
        (",Malaria,,Dengue,\nfecha,Casos,Muertes,Casos,Muertes", "{d:%Y-%m-%d},1,2,{n},3"),
        ("fecha,Malaria,,Dengue,\n,Casos,Muertes,Casos,Muertes", "{d:%Y-%m-%d},1,2,{n},3"),
        ("fecha_actualizacion,ano,semana,casos", "2025-01-0{w},2024,{w},{n}"),
        ("", "{d:%Y-%m-%d},{n}"),
    ],
)
def test_headers_dates_and_numbers(save, seen, header, row):
    assert seen(read_cases(save(table(header, row)))) == EXPECTED


@pytest.mark.parametrize("number", ["1.234", "1 234", "1\xa0234", "1.234,0", "1'234", "1234*"])
def test_thousands(save, seen, number):
    text = table("fecha;casos", "{d:%Y-%m-%d};{n}", [5, number, 0, 8])
    assert seen(read_cases(save(text))) == EXPECTED


@pytest.mark.parametrize(
    "footer",
    [
        "Total,1247",
        ",1247",
        "\nSource: Ministry of Health, 2024, updated 01/02/2024 and 03/02/2024",
        "Population,50000",
        "2025-06-11",
        ",,\n,",
    ],
)
def test_footers(save, seen, footer):
    assert seen(read_cases(save(CLEAN + footer))) == EXPECTED


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1", "cp850", "mac-roman"]
)
def test_encodings(save, seen, encoding):
    text = table("Año;Semana;Municipio;Casos", "2024;{w};Itagüí;{n}").replace("\n", "\r\n")
    cases = read_cases(save(text, encoding=encoding))
    assert (cases.region, seen(cases)) == ("Itagüí", EXPECTED)


def test_a_latin_1_letter_in_a_utf_8_file(save, seen):
    text = table("Municipio;date;Casos", "Itagüí;{d:%Y-%m-%d};{n}").encode()
    cases = read_cases(save(text.replace("ü".encode(), b"\xfc", 1)))
    assert (cases.region, seen(cases)) == ("Itagüí", EXPECTED)


def test_days_and_months_that_a_spreadsheet_swapped(seen):
    dates = pd.date_range("2024-01-07", periods=11, freq="7D")
    cells = [f"{date:%d/%m/%Y}" if date.day > 12 else f"{date:%Y-%d-%m}" for date in dates]
    assert seen(read_cases(pd.DataFrame({"date": cells, "cases": 7}))) == ("2024-01-07", [7] * 11)


def zipped():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("export/cases.csv", CLEAN)
        archive.writestr("export/README.txt", "Weekly cases, by the ministry.\n")
        archive.writestr("__MACOSX/export/._cases.csv", b"\0\5")
    return data.getvalue()


CONTAINERS = {
    "zip": zipped,
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "parquet": FRAME.to_parquet,
    "records": lambda: FRAME.to_json(orient="records", date_format="iso"),
    "lines": lambda: FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "split": lambda: FRAME.to_json(orient="split", date_format="iso"),
    "table": lambda: FRAME.to_json(orient="table"),
    "by row number": lambda: FRAME.to_json(date_format="iso"),
    "by date": lambda: json.dumps(dict(zip(DATES.astype(str), COUNTS, strict=True))),
    "lists": lambda: json.dumps({"date": list(DATES.astype(str)), "cases": COUNTS}),
    "epoch": lambda: json.dumps(
        {"result": [{"data_iniSE": d.value // 10**6, "casos": n} for d, n in FRAME.to_numpy()]}
    ),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_the_content_tells_the_container(save, seen, kind):
    assert seen(read_cases(save(CONTAINERS[kind](), "download"))) == EXPECTED


def test_pandas_objects_and_open_files(seen):
    series = FRAME.set_index("date").cases
    weekly = series.set_axis(DATES.to_period("W-SAT")).rename(None)
    for source in (FRAME, series, weekly, series.tz_localize("Asia/Manila"), io.StringIO(CLEAN)):
        assert seen(read_cases(source)) == EXPECTED


def test_typed_cells_are_never_taken_for_thousands(workbook):
    rows = [[d.to_pydatetime(), n, 1.234 if n == 5 else 2] for d, n in FRAME.to_numpy()]
    cases = read_cases(
        workbook({"Hoja1": [[], [None, "fecha", "casos", "lluvia"], *([None, *r] for r in rows)]})
    )
    assert list(cases.columns["lluvia"]) == [1.234, 2, 2, 2]


def test_other_numbers_are_kept_under_their_headers(save):
    text = table(
        "data;casos;Temperatura média (°C);chuva;População",
        "{d:%d/%m/%Y};{n};2{w},5;{w},125;1.500.00{w}",
    )
    cases = read_cases(save(text))
    assert {name: values[0] for name, values in cases.columns.items()} == {
        "temperature": 22.5,
        "chuva": 2.125,
    }
    assert cases.population == 1_500_005
    assert read_cases(save(text), population=9000).population == 9000


@pytest.mark.parametrize(
    "text",
    [
        "ano,mes,casos\n2023,Diciembre,4\n2024,enero,5\n2024,FEB,6",
        "year,month,cases\n2023,12,4\n2024,1,5\n2024,2,6",
        "mês,casos\ndez/23,4\njan/24,5\nfev/24,6",
        "date,cases\n2023-12,4\n2024-01,5\n2024-02,6",
        "date,cases\n2023-12-31,4\n2024-01-31,5\n2024-02-29,6",
        "date,cases\n01/12/2023,4\n01/01/2024,5\n01/02/2024,6",
        "date,cases\n12/01/2023,4\n01/01/2024,5\n02/01/2024,6",
        "place,Dec 2023,Jan 2024,Feb 2024,Total\nLima,4,5,6,15",
        "Year,Jan,Feb,Mar,Nov,Dec\n2023,,,,,4\n2024,5,6,,,",
        "Mes,2023,2024\nEnero,,5\nFebrero,,6\nDiciembre,4,",
    ],
)
def test_monthly_data_stay_monthly(save, seen, text):
    cases = read_cases(save(text))
    assert (cases.frequency, seen(cases)) == ("monthly", ("2023-12-01", [4, 5, 6]))


@given(
    st.dates(datetime.date(1950, 1, 1), datetime.date(2099, 1, 1)), st.sampled_from(["epi", "iso"])
)
def test_week_calendars_agree_with_epiweeks(date, calendar):
    week = Week.fromdate(date, "iso" if calendar == "iso" else "cdc")
    assert week_start(np.array([week.year]), np.array([week.week]), calendar) == week.startdate()


@given(
    first=st.dates(datetime.date(1990, 1, 1), datetime.date(2030, 1, 1)),
    counts=st.lists(st.none() | st.integers(0, 10**6), min_size=5, max_size=17).filter(any),
    spelling=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"]),
    separator=st.sampled_from(",;\t|"),
    thousands=st.sampled_from(["", ",", "."]),
    random=st.randoms(),
)
def test_any_series_survives_writing_and_shuffling(
    seen, first, counts, spelling, separator, thousands, random
):
    dates = pd.date_range(first, periods=len(counts), freq="7D").strftime(spelling)
    cells = ["" if n is None else f"{n:,}".replace(",", thousands) for n in counts]
    rows = list(zip(dates, cells, strict=True))
    random.shuffle(rows)
    text = pd.DataFrame(rows, columns=["date", "cases"]).to_csv(sep=separator, index=False)
    assert seen(read_cases(io.StringIO(text))) == (str(first), counts)
