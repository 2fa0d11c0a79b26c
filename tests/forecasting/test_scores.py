import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from denguecast.data.cases import Cases
from denguecast.forecasting.export.hubverse import LEVELS, quantile_table, quantiles_of
from denguecast.forecasting.scoring import baselines, scores

COUNTS = st.floats(0, 1e6)


def weekly(counts):
    return Cases(pd.date_range("2015-01-04", periods=len(counts), freq="7D"), counts)


@pytest.mark.parametrize(
    ("truth", "parts"), [(16, (1, 0, 10 / 3)), (10, (1, 0, 0)), (5, (1, 11 / 3, 0))]
)
def test_wis_of_worked_examples(truth, parts):
    case = np.array([8.0, 10, 14]), np.array(float(truth)), np.array([0.25, 0.5, 0.75])
    assert scores.wis(*case) == pytest.approx(sum(parts))
    assert scores.wis_parts(*case) == pytest.approx(parts)


@given(arrays(float, len(LEVELS), elements=COUNTS), COUNTS)
def test_the_parts_add_up_to_wis_and_the_pit_to_one(values, truth):
    case = np.sort(values), np.array(truth)
    assert sum(scores.wis_parts(*case)) == pytest.approx(scores.wis(*case), abs=1e-6)
    assert scores.pit_shares(*case).sum() == pytest.approx(1)
    assert (scores.pit_shares(*case) >= 0).all()


def test_the_true_distribution_is_calibrated():
    truth = stats.poisson.rvs(900, size=20_000, random_state=0).astype(float)
    quantiles = np.tile(stats.norm.ppf(LEVELS, 900, 30), (len(truth), 1))
    assert scores.pit_shares(quantiles, truth).mean(axis=0) == pytest.approx(0.1, abs=0.01)
    assert scores.covered(quantiles, truth, 0.9).mean() == pytest.approx(0.9, abs=0.01)


def test_a_certain_zero_that_comes_true_is_covered_and_has_a_flat_pit():
    case = np.zeros(len(LEVELS)), np.array(0.0)
    assert scores.covered(*case, 0.5)
    assert scores.pit_shares(*case) == pytest.approx(0.1)


@given(arrays(float, (2, 37), elements=COUNTS))
def test_quantiles_are_numpys(paths):
    np.testing.assert_allclose(quantiles_of(paths), np.quantile(paths, LEVELS, axis=1).T, atol=1e-6)


@pytest.mark.parametrize(
    ("frequency", "last", "ends"),
    [
        ("weekly", "2024-12-23", ["2025-01-05", "2025-01-12"]),
        ("monthly", "2024-01-01", ["2024-02-29", "2024-03-31"]),
    ],
)
def test_the_table_is_dated_from_the_last_row_even_if_blank(frequency, last, ends):
    table = quantile_table(Cases([last], [np.nan], frequency, "01"), np.ones((2, 5)))
    assert set(table["reference_date"].astype(str)) == {ends[0]}
    assert list(table["target_end_date"].astype(str).unique()) == ends
    assert list(table["horizon"].unique()) == [0, 1]
    assert max(len(str(level)) for level in table["output_type_id"]) == len("0.025")


def test_the_flat_baseline_adds_up_independent_steps():
    counts = 5000 + np.random.default_rng(0).normal(0, 10, 5000).cumsum()
    spread = np.diff(counts).std() * np.sqrt([[1], [2], [3], [4]])
    expected = counts[-1] + spread * stats.norm.ppf(LEVELS)
    np.testing.assert_allclose(baselines.flat(weekly(counts)), expected, atol=1)


def test_the_random_walk_ignores_changes_across_a_gap():
    counts = np.expm1([1, 2, np.nan, 9, 10])
    assert np.log1p(baselines.random_walk(weekly(counts))[0, [0, 11, -1]]) == pytest.approx(
        [9, 10, 11]
    )


def test_the_autoregression_foresees_a_seasonal_rise():
    week = np.arange(524)
    # Counts so large that the last one's own noise is well within the tolerance.
    mean = np.exp(10 + 2 * np.sin(2 * np.pi * week / 52.1775))
    past = weekly(np.random.default_rng(0).poisson(mean)[:520])
    medians = scores.at_level(baselines.seasonal_autoregression(past), 0.5)
    assert medians == pytest.approx(mean[520:], rel=0.08)


@pytest.mark.parametrize(("frequency", "step"), [("weekly", "7D"), ("monthly", "MS")])
def test_climatology_is_the_same_time_of_the_last_ten_years(frequency, step):
    dates = pd.date_range("2005-01-01", "2020-12-31", freq=step)
    counts = np.where(dates.year < 2011, 1e6, np.where(dates.month <= 6, dates.year, 0))
    past = Cases(dates, counts, frequency)
    quantiles, months = baselines.climatology(past, 104), past.next_dates(104).month
    assert not quantiles[months == 9].any()
    assert quantiles[months == 3][:, [0, -1]] == pytest.approx(
        np.tile([2011, 2020], ((months == 3).sum(), 1)), abs=0.1
    )


def test_climatology_of_a_time_of_year_not_yet_seen_is_that_of_all_counts():
    assert scores.at_level(baselines.climatology(weekly([1, np.nan, 5, 9])), 0.5)[0] == 5


@pytest.mark.parametrize("name", ["flat", "random_walk", "seasonal_autoregression", "climatology"])
def test_a_baseline_does_not_depend_on_the_horizon(name, simulated):
    rule, past = getattr(baselines, name), simulated(60)
    np.testing.assert_array_equal(rule(past, 104)[:4], rule(past))
