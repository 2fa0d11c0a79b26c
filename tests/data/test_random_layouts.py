"""A known series, written in a random layout among decoys, is read as itself or refused."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from epiweeks import Week

from denguecast import InputError, read_cases

# The headers of date, year, week, month, place, cases and deaths; an encoding; the era's offset.
LANGUAGES = [
    ("Date|Year|Week|Month|District|Cases|Deaths", "utf-8", 0),
    ("week_start|year|epi_week|month|loc|dengue_cases_all_ages|deaths", "utf-8-sig", 0),
    ("date|yr|wk|month|Area|Admissions|Died", "utf-16", 0),
    ("Fecha|Año|Semana|Mes|Municipio|Total|Defunciones", "cp1252", 0),
    ("Data|Ano|SE|Mês|Município|Notificações|Óbitos", "latin-1", 0),
    ("Tanggal|Tahun|Minggu|Bulan|Kabupaten|Jumlah Kasus DBD|Meninggal", "utf-8", 0),
    ("Ngày|Năm|Tuần|Tháng|Tỉnh|Số ca mắc|Tử vong", "utf-8", 0),
    ("วันที่|ปี|สัปดาห์|เดือน|จังหวัด|จำนวนผู้ป่วย|ผู้เสียชีวิต", "cp874", 543),
    ("日期|年度|週別|月份|縣市|確定病例數|死亡數", "big5", -1911),
    ("日期|年份|周次|月份|地区|发病数|死亡数", "gbk", 0),
]


def pick(random, choices):
    return choices[random.integers(len(choices))]


def epidemic(random, periods):
    level = random.uniform(1, 6.5) + np.sin(np.arange(periods) / 6 + random.uniform(0, 6))
    return random.negative_binomial(10, 10 / (10 + np.exp(level)))


def decoys(random, counts):
    """Columns that are not the count, under headers that could be."""
    size, other = len(counts), epidemic(random, len(counts))
    return {
        pick(random, ["No", "N", "Number", "t", "row"]): np.arange(size) + 1,
        pick(random, ["Cases last year", "casos año anterior", "cases_lag52", "y0"]): other,
        pick(random, ["Cases per 100,000", "incidence", "value", "IR"]): (counts + 0.37) / 7,
        pick(random, ["Cumulative cases", "acumulado"]): counts.cumsum(),
        pick(random, ["Rainfall", "humidity", "Zika", "Severe dengue"]): other // 3,
        pick(random, ["ubigeo", "pcode", "count"]): np.full(size, random.integers(1e5, 1e6)),
        pick(random, ["Median cases", "Expected", "Threshold"]): other + 5,
    }


def times(random, dates, headers, era):
    date, year, week, month = headers
    if (dates.day == 1).all():
        numbered = {year: dates.year + era, month: dates.month}
    else:
        weeks = [Week.fromdate(day) for day in dates]
        numbered = {year: [w.year + era for w in weeks], week: [w.week for w in weeks]}
    spelling = pick(
        random, ["{y}-{d:%m-%d}", "{y}/{d.month}/{d.day}", "{d:%d/%m}/{y}"][: 2 + (era >= 0)]
    )
    dated = {date: [spelling.format(d=day, y=day.year + era) for day in dates]}
    return pick(random, [numbered, dated, dated | numbered])


def written(random, dates, counts):
    """The bytes of a file that holds the series, and the place to ask for."""
    names, encoding, era = pick(random, LANGUAGES)
    *when, place, cases, deaths = names.split("|")
    clock = times(random, dates, when, era)
    shape = pick(random, ["one place", "long", "strata", "measures", "places across", "grid"])
    series = {"Arica": counts} | {name: epidemic(random, len(counts)) for name in ("Belu", "Coro")}
    if shape == "places across":
        table = pd.DataFrame(clock)
        for name, own in series.items():
            table[f"{name} ({cases})"], table[f"{name} ({deaths})"] = own, own // 50
    elif shape == "grid" and len(clock) == 2:
        index, columns = random.permutation(list(clock))
        table = pd.DataFrame(clock | {"n": counts}).pivot(index=index, columns=columns, values="n")
        table = table.astype("Int64").reset_index()
    else:
        state = random.integers(2**32)
        chosen = random.random(7) < 0.35
        parts = []
        for name, own in series.items() if shape != "one place" else [("Arica", counts)]:
            extra = decoys(np.random.default_rng(state), own)
            extra = {k: v for k, v, used in zip(extra, extra.values(), chosen, strict=True) if used}
            rows = pd.DataFrame(clock | {place: name, cases: own, deaths: own // 50} | extra)
            if shape == "strata":
                women = random.binomial(own, 0.5)
                split = {"F": women, "M": own - women} | ({"Total": own} if state % 2 else {})
                parts += [rows.assign(**{"sex": sex, cases: n}) for sex, n in split.items()]
            elif shape == "measures":
                split = {"Cases": own, "Deaths": own // 50, "Cumulative cases": own.cumsum()}
                parts += [rows.assign(**{"kind": kind, cases: n}) for kind, n in split.items()]
            else:
                parts.append(rows)
        table = pd.concat(parts)
        table = table[random.permutation(table.columns)]
        table = pick(random, [table, table[::-1], table.sample(frac=1, random_state=random)])
    title = pick(random, ["", "Ministry of Health\n\n"])
    text = title + table.to_csv(index=False, sep=pick(random, ",;\t"))
    try:
        data = text.encode(encoding)
    except UnicodeError:
        data = text.encode()
    return data, "Arica" if "Arica" in text else None


def outcome(seed):
    random = np.random.default_rng(seed)
    frequency = pick(random, ["W-SUN", "W-SUN", "MS"])
    first = pd.Timestamp("2012-01-01") + pd.Timedelta(days=int(random.integers(4000)))
    dates = pd.date_range(first, periods=random.integers(26, 70), freq=frequency)
    counts = epidemic(random, len(dates))
    data, region = written(random, dates, counts)
    try:
        cases = read_cases(io.BytesIO(data), region=region)
    except InputError as error:
        return f"refused: {error}"
    # From running totals that start in mid-year, the first count cannot be known.
    first = int("differenced" in " ".join(cases.notes) and np.isnan(cases.counts[0]))
    same = cases.dates.equals(dates) and np.array_equal(cases.counts[first:], counts[first:])
    return "right" if same else f"misread: {cases.notes}"


def test_the_series_is_read_or_refused_but_never_another():
    outcomes = {seed: outcome(seed) for seed in range(30)}
    assert {seed: text for seed, text in outcomes.items() if text.startswith("misread")} == {}
    assert list(outcomes.values()).count("right") >= 20  # Refusing everything is no way out.


@pytest.mark.parametrize("seed", range(3))
def test_every_row_is_used_or_left_out_with_a_reason(seed):
    random = np.random.default_rng(seed)
    dates = pd.date_range("2022-01-02", periods=30, freq="7D")
    used = pd.DataFrame({"date": dates.astype(str), "cases": epidemic(random, 30)})
    used = used.assign(disease="Dengue", kind="Cases", source="lab", sex="Total")
    others = [
        {"disease": "Zika"},
        {"kind": "Deaths"},
        {"source": "rumour"},
        {"sex": "F", "cases": 0},
        {"date": "unknown"},
        {},
    ]
    extra = [used.sample(random.integers(1, 9), random_state=random).assign(**o) for o in others]
    extra[-1] = extra[-1].assign(cases=np.nan)
    table = pd.concat([used, *extra])
    cases = read_cases(table, where="source=lab")
    np.testing.assert_array_equal(cases.counts, used.cases)
    told = [int(number) for number in re.findall(r"Left out (\d+) rows? ", " ".join(cases.notes))]
    assert sorted(told) == sorted(map(len, extra))
