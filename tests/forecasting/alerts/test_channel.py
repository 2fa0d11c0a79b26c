import numpy as np
import pandas as pd
import pytest
from epiweeks import Week
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import denguecast as dc
from denguecast.forecasting.alerts.channel import endemic_channel

LIMITS = ["lower", "centre", "upper"]


def monthly(levels, population=100_000):
    dates = pd.date_range("2010-01-01", periods=12 * len(levels), freq="MS")
    return dc.Cases(dates, np.repeat(levels, 12), "monthly", population=population)


def weekly(counts, start="2010-01-03"):
    return dc.Cases(pd.date_range(start, periods=len(counts), freq="7D"), counts, population=1e5)


@pytest.mark.parametrize("size", [1, 7])
def test_the_worked_example_is_in_rates_and_comes_back_as_cases(size):
    cases = monthly(size * np.array([10, 20, 30, 40, 50]), size * 100_000)
    coming = endemic_channel(cases).iloc[-1]
    assert list(coming[LIMITS] / size) == pytest.approx([11.837, 26.231, 56.763], abs=1e-3)
    assert (coming["date"], coming["years"]) == (pd.Timestamp("2015-04-01"), 5)


def test_weeks_are_matched_by_their_number_and_not_by_a_lag_of_52():
    cases = weekly(np.random.default_rng(0).poisson(40, 11 * 53))
    counts = {
        Week.fromdate(d).weektuple(): c for d, c in zip(cases.dates, cases.counts, strict=True)
    }
    table = endemic_channel(cases, epidemic_years=()).set_index("date")
    for week in (Week(2020, 1), Week(2020, 30), Week(2020, 53), Week(2021, 1)):
        logs = np.log1p([counts[week.year - back, min(week.week, 52)] for back in range(1, 8)])
        expected = np.expm1(stats.t.interval(0.95, 6, logs.mean(), stats.sem(logs)))
        row = table.loc[pd.Timestamp(week.startdate())]
        assert list(row[["lower", "upper"]]) == pytest.approx(expected)


@given(st.integers(0, 100), st.integers(1, 450))
def test_later_counts_never_change_the_channel(seed, cut):
    random = np.random.default_rng(seed)
    counts = random.poisson(random.lognormal(2, 1.5, 9).repeat(52)).astype(float)
    counts[random.random(len(counts)) < 0.1] = np.nan
    whole, early = (endemic_channel(weekly(part), horizon=0) for part in (counts, counts[:cut]))
    pd.testing.assert_frame_equal(whole[:cut], early)
    assert (whole[[*LIMITS, "threshold"]].dropna().diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)


def test_an_epidemic_year_is_left_out_unless_the_user_chooses():
    cases = monthly([10, 20, 900, 30, 40, 50])
    automatic, none, named = (
        endemic_channel(cases, epidemic_years=years).iloc[-1] for years in (None, (), [2012])
    )
    assert automatic["upper"] == named["upper"] == pytest.approx(56.763, abs=1e-3)
    assert (automatic["years"], none["years"]) == (5, 6)


def test_a_missing_count_is_a_year_fewer_and_not_a_zero():
    coming = endemic_channel(monthly([30, np.nan, 30, 30])).iloc[-1]
    assert (coming["years"], coming["lower"], coming["upper"]) == (3, 30, 30)


def test_zones():
    cases = monthly([10, 20, 30, 40, 50, 0])
    cases.counts[60:65] = [5, 20, 40, 60, np.nan]
    zones = endemic_channel(cases)["zone"]
    assert list(zones[60:64]) == ["success", "safety", "alert", "epidemic"]
    assert zones[[0, 64, 73]].isna().all()


def test_too_few_years_are_said_to_be(caplog):
    assert endemic_channel(monthly([10, 20]))["threshold"].isna().all()
    assert "needs counts from 3 earlier years, and has 2" in caplog.text


@pytest.mark.parametrize(
    "option", [{"horizon": -1}, {"epidemic_years": "2019"}, {"epidemic_years": 2019}]
)
def test_bad_options(option):
    with pytest.raises(dc.InputError, match="Give"):
        endemic_channel(monthly([10]), **option)
