"""Calendars, running totals, places, and what is refused."""

import gzip
import io
import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from denguecast import InputError, read_cases, read_regions
from denguecast.data.io import sources

GOOD = "date,cases\n2024-01-07,1\n"


def weekly(counts, first="2023-01-01", header="cases"):
    return pd.DataFrame(
        {"date": pd.date_range(first, periods=len(counts), freq="7D"), header: counts}
    )


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        ("week,cases\n2015-W02,1\n2015-W03,2", {}, "2015-01-11"),
        ("week,cases\n2015-W02,1\n2015-W03,2", {"calendar": "iso"}, "2015-01-05"),
        ("year,iso_week,cases\n2015,2,1\n2015,3,2", {}, "2015-01-05"),
        ("date,week,cases\n2015-01-05,2,1\n2015-01-12,3,2", {}, "2015-01-05"),
        ("year,week,cases\n2015,52,1\n2015,53,2", {}, "2015-12-21"),
        ("week,cases\n52,1\n1,2", {"year": 2023}, "2023-12-24"),
        ("date,cases\n01/02/2024,1\n08/02/2024,2", {"date_order": "dmy"}, "2024-02-01"),
        ("date,a,b\n2024-01-07,9,1\n2024-01-14,9,2", {"cases_column": "B"}, "2024-01-07"),
        ("t,cases\n1,1\n2,2", {"date_column": "t", "year": 2023}, "2023-01-01"),
        ("date,cases\n2024-01-07,1.000\n2024-01-14,2", {"decimal": "."}, "2024-01-07"),
    ],
)
def test_calendars_and_options(save, seen, text, options, first):
    assert seen(read_cases(save(text), **options)) == (first, [1, 2])


def test_blank_rows_and_absent_weeks_are_missing_even_at_the_end(save, seen):
    text = GOOD + "2024-01-14,NA\n2024-01-28,-\n2024-02-04,4\n2024-02-11,\n2024-02-18"
    assert seen(read_cases(save(text)))[1] == [1, None, None, None, 4, None, None]
    assert seen(read_cases(save(text), absent="zero"))[1] == [1, None, 0, 0, 4, None, None]


@pytest.mark.parametrize("wrong", ["2023-01-30", "2032-01-29", "2023-10-29"])
@pytest.mark.parametrize("numbered", [False, True])
def test_a_misdated_week_is_put_back_and_told(seen, wrong, numbered):
    counts = [3, 9, 4, 7, 5, 8, 1, 6, 2, 5, 3, 7]
    frame = weekly(counts).assign(**{"year": 2023, "week": range(1, 13)} if numbered else {})
    frame.loc[4, "date"] = pd.Timestamp(wrong)
    cases = read_cases(frame)
    assert seen(cases) == ("2023-01-01", counts)
    assert any(wrong in note for note in cases.notes)


def test_a_mistyped_week_number_does_not_overrule_a_date_that_fits(seen):
    counts = [3, 9, 4, 7, 5, 8, 1, 6]
    for typo in (3, 45):
        frame = weekly(counts).assign(week=[1, 2, 3, 4, typo, 6, 7, 8])
        assert seen(read_cases(frame)) == ("2023-01-01", counts)


def test_days_are_summed_to_whole_weeks(seen):
    frame = pd.DataFrame(
        {"date": pd.date_range("2024-01-04", "2024-01-30"), "cases": 2, "temp": 25}
    )
    cases = read_cases(frame.drop(12))
    assert seen(cases) == ("2024-01-07", [14, None, 14])
    assert list(cases.columns["temperature"]) == [25, 25, 25]
    assert seen(read_cases(frame.drop(12), absent="zero"))[1] == [14, 12, 14]
    assert seen(read_cases(frame, calendar="iso"))[0] == "2024-01-08"


def test_a_backlog_a_standstill_and_a_revision_are_not_counts(seen):
    totals = [30, 70, None, 200, 240, 240, 330, 320, 350]
    cases = read_cases(weekly(totals, header="casos acumulados"))
    assert seen(cases)[1] == [30, 40, None, None, 40, None, None, None, 30]


def test_a_total_that_starts_in_mid_year_has_no_first_count(seen):
    cases = read_cases(weekly([500, 503, 503, 2], "2023-12-10"), counts="cumulative")
    assert seen(cases)[1] == [None, 3, 0, 2]


@settings(max_examples=15)
@given(st.lists(st.integers(1, 500), min_size=60, max_size=104))
def test_running_totals_are_recognised_without_a_header(counts):
    totals = np.concatenate([np.cumsum(counts[:52]), np.cumsum(counts[52:])])
    assert list(read_cases(weekly(totals)).counts) == counts


@pytest.mark.parametrize("counts", [np.arange(100), np.round(5 * 1.15 ** np.arange(40))])
def test_steady_growth_is_not_taken_for_a_running_total(counts):
    np.testing.assert_array_equal(read_cases(weekly(counts)).counts, counts)


def test_a_short_series_that_never_falls_is_ambiguous():
    frame = weekly(np.cumsum([30, 10] * 10))
    with pytest.raises(InputError, match="--counts cumulative or --counts new"):
        read_cases(frame)
    assert read_cases(frame, counts="new").counts[-1] == 400


def test_a_spike_after_a_gap_is_kept_but_doubted(caplog):
    assert read_cases(weekly([50, None, None, 160, 55])).counts[3] == 160
    assert "backlog" in caplog.text


def test_rows_that_share_a_period(save, seen):
    text = "date,cases\n2024-01-07,1\n2024-01-14,2\n2024-01-14,{}\n2024-01-21,3"
    assert seen(read_cases(save(text.format(2))))[1] == [1, 2, 3]
    for choice, count in [("sum", 7), ("first", 2), ("last", 5)]:
        assert seen(read_cases(save(text.format(5)), duplicates=choice))[1] == [1, count, 3]


def test_a_total_over_the_sexes_is_not_added_to_them(save, seen):
    rows = [f"2024,{w},{sex},{n}" for w in (1, 2) for sex, n in [("F", 2), ("M", 2), ("Total", 5)]]
    assert seen(read_cases(save("ano,semana,sexo,casos\n" + "\n".join(rows))))[1] == [5, 5]


def test_a_line_list_with_a_column_of_ones(save, seen):
    text = "fecha,casos\n2024-01-07,1\n2024-01-07,1\n2024-01-23,1"
    assert seen(read_cases(save(text)))[1] == [2, 0, 1]


def test_a_line_list_leaves_out_a_mistyped_year_aloud(seen, caplog):
    cases = read_cases(pd.DataFrame({"onset": ["2024-01-08"] * 60 + ["2042-01-08"]}))
    assert seen(cases)[1] == [60]
    assert "2042-01-08" in caplog.text


def test_spellings_of_a_place_are_merged_unless_they_are_two_places():
    one = pd.concat(
        [weekly([1]).assign(city="Itagüí"), weekly([2, 3], "2023-01-08").assign(city="ITAGUI")]
    )
    assert list(read_cases(one).counts) == [1, 2, 3]
    two = pd.concat([weekly([1, 2]).assign(city="Ipirá"), weekly([3, 4]).assign(city="Ipira")])
    assert list(read_regions(two)) == ["Ipirá", "Ipira"]


def test_places_under_any_header():
    frame = pd.concat([weekly([1, 2]).assign(unit="A"), weekly([3, 4]).assign(unit="B")])
    assert list(read_cases(frame, region="B").counts) == [3, 4]


def test_a_bad_place_need_not_stop_the_others_and_notes_are_summarised(caplog):
    frame = pd.concat([weekly([1, 2, 3, n]).drop(1).assign(region=f"R{n}") for n in range(-1, 200)])
    with pytest.raises(InputError, match=r"R-1: '-1' .* row 3 .* negative"):
        read_regions(frame)
    failed = {}
    with caplog.at_level(logging.INFO):
        assert len(read_regions(frame, on_error=failed.__setitem__)) == 200
    assert list(failed) == ["R-1"]
    assert len(caplog.records) < 6
    assert np.isnan(read_cases(frame, region="R-1", invalid="missing").counts[-1])


PLACES = "city,date,cases\nCali,2024-01-07,1\nBello,2024-01-07,1"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("date,cases\n", {}, "no rows"),
        ("date,cases\n2024-01-07,\n2024-01-14,", {}, "No period has a count"),
        (GOOD + "\n2024-01-14,-3", {}, "row 4 .* negative"),
        (GOOD + "2024-01-14,many", {}, "'many' .* row 3"),
        (GOOD + "2024-01-14,inf", {}, "'inf' .* row 3"),
        (GOOD + "2024-02-31,4", {}, "'2024-02-31' in row 3"),
        (GOOD + "2024-01-14,1,234\n2024-01-21,5", {}, "Row 3 .* more cells"),
        (GOOD + '2024-01-14,"2\n2024-01-21,5\n2024-01-28,6\n', {}, "quotation mark"),
        (GOOD + "2024-01-07,2\n2024-01-14,3", {}, "row 2 .* row 3 .*--duplicates"),
        (GOOD + "2024-01-21,1\n2024-02-04,1\n2024-02-18,1", {}, "not a day, a week or a month"),
        ("date,cases\n01/02/2024,1\n08/02/2024,2", {}, "--date-order"),
        (
            "date,suspected,confirmed\n2024-01-07,2,1",
            {},
            "'suspected', 'confirmed'.*--cases-column",
        ),
        ("date,deaths\n2024-01-07,2\n2024-01-14,2", {}, "--cases-column"),
        ("date,incidence\n2024-01-07,2.5\n2024-01-14,2.1", {}, "--cases-column"),
        (
            "date,status,cases\n2024-01-07,probable,2\n2024-01-07,confirmed,2",
            {},
            "'status'.*--where",
        ),
        ("date,disease,cases\n2024-01-07,Zika,2\n2024-01-07,Mumps,2", {}, "none is dengue"),
        ("date,estado,cases\n2024-01-07,Confirmado,2\n2024-01-07,Sospechoso,3", {}, "'estado'"),
        ("date,cases\n7-Jan,2\n14-Jan,3", {}, "no column of dates"),
        ("year,cases\n2022,5\n2023,6", {}, "yearly totals"),
        ("week,cases\n1,5\n2,6", {}, "--year"),
        ("Período:2020-2023\nSemana;Casos\nSemana 01;5\nSemana 02;6", {}, "added up over years"),
        ("year,week,cases\n2015,52,5\n2015,60,6", {}, "row 3"),
        ("year,week,cases\n1900,1,5\n2100,1,6", {}, "limit of 150 years"),
        (PLACES, {}, "2 places: 'Cali', 'Bello'.*--region"),
        (PLACES, {"region": "Belo"}, "Did you mean 'Bello'"),
        (PLACES, {"where": "city=Belo"}, "Did you mean 'Bello'"),
        (GOOD, {"region": "Cali"}, "no column of places"),
        (GOOD, {"cases_column": "case"}, "Did you mean 'cases'"),
        (GOOD, {"population": 0}, "positive"),
        (GOOD, {"encoding": "klingon"}, "No encoding"),
        (b"\xd0\xcf\x11\xe0\0\0", {}, "Save it as CSV or xlsx"),
        (b"\x89PNG\0\0\0\1", {}, "not text"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"PAR1 cut short", {}, "damaged"),
        ('[{"date": "2024-01-07"', {}, "JSON"),
        ("<!DOCTYPE html><p>Sign in", {}, "web page"),
    ],
)
def test_what_cannot_be_read_names_its_cause(save, content, options, message):
    with pytest.raises(InputError, match=message):
        read_cases(save(content), **options)


def test_limits_on_size_and_unzipped_size(save, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 1000)
    for content in (GOOD * 100, gzip.compress(GOOD.encode() * 100)):
        with pytest.raises(InputError, match="over the limit"):
            read_cases(save(content))


CELLS = ["date", "cases", "semana", "año", "region", "Total", "2024-01-07", "14/01/2024", "2024"]
CELLS += ["1", "53", "-1", "1,5", "", "x", '"', "Jan", "Dengue", "onset", "SE 2"]


@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6))
def test_any_jumble_is_read_or_refused_but_never_crashes(rows):
    try:
        regions = read_regions(io.StringIO("\n".join(map(";".join, rows))))
    except InputError as error:
        assert str(error)
    else:
        assert all(len(cases) for cases in regions.values())
