from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.long_range import regression
from denguecast.forecasting.long_range.climatology import climatology_quantiles
from denguecast.forecasting.long_range.copula import Copula, normal_scores, ranks_of
from denguecast.forecasting.long_range.features import features_at, noise_at
from denguecast.forecasting.long_range.paths import about_season, extended

DRAWS = 400


def short_range(cases, factor=1.0):
    """Eight periods of a random walk on the log scale, from the last count."""
    steps = np.random.default_rng(0).normal(0, 0.15, (8, DRAWS))
    last = cases.counts[np.isfinite(cases.counts)][-1]
    return np.rint(factor * last * np.exp(steps.cumsum(axis=0)))


def paths_of(cases, horizon, factor=1.0):
    return extended(cases, short_range(cases, factor), horizon, np.random.default_rng(1))


def seasonal(years, frequency="weekly", start="2010-01-01", level=200):
    """Counts that peak every year on 1 April, and their mean for the next two years."""
    per_year = PERIODS_PER_YEAR[frequency]
    known, step = int(years * per_year), {"weekly": "7D", "monthly": "MS"}[frequency]
    dates = pd.date_range(start, periods=known + 2 * per_year, freq=step)
    mean = level * np.exp(1.5 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 91) / 365))
    counts = np.random.default_rng(0).poisson(mean)[:known]
    return Cases(dates[:known], counts, frequency, population=2e6), mean[known:]


@pytest.mark.parametrize("frequency", ["weekly", "monthly"])
def test_a_period_does_not_depend_on_how_many_later_ones_are_asked_for(simulated, frequency):
    cases = simulated(150, frequency=frequency)
    longest = paths_of(cases, 2 * PERIODS_PER_YEAR[frequency])
    np.testing.assert_array_equal(longest[:4], short_range(cases)[:4])
    for horizon in (2, 5, 8, 9, 20):
        np.testing.assert_array_equal(paths_of(cases, horizon), longest[:horizon])


@pytest.mark.parametrize("frequency", ["weekly", "monthly"])
@pytest.mark.parametrize(("years", "start"), [(8, "2010-01-01"), (4.4, "2010-03-01")])
def test_a_regular_season_is_foreseen_through_gaps(frequency, years, start):
    cases, mean = seasonal(years, frequency, start)
    gaps = np.random.default_rng(0).random(len(cases)) < 0.2
    gaps[len(cases) // 3 : len(cases) // 2], gaps[-1] = True, False
    cases = replace(cases, counts=np.where(gaps, np.nan, cases.counts))
    medians = np.median(paths_of(cases, len(mean)), axis=1)
    late = slice(len(mean) // 4, None)
    assert np.abs(np.log(medians / mean)[late]).max() < np.log(2)
    assert np.corrcoef(np.log([medians, mean])[:, late])[0, 1] > 0.9


def test_the_short_range_is_handed_over_without_a_seam():
    cases, _ = seasonal(8)
    usual, raised = (np.log(np.median(paths_of(cases, 60, f), axis=1)) for f in (1, 3))
    shares = (raised - usual) / np.log(3)
    assert shares[3] == pytest.approx(1, abs=0.01)
    assert shares[-1] == pytest.approx(0, abs=0.02)
    assert np.abs(np.diff(shares)).max() < 0.3


def test_a_path_that_starts_high_stays_high_and_forgets_it_in_time():
    paths = paths_of(seasonal(8)[0], 104)
    with_fourth = stats.spearmanr(paths, axis=1).statistic[3]
    assert with_fourth[4] > 0.8
    assert with_fourth[4] > with_fourth[12] > with_fourth[103]
    assert with_fourth[103] < 0.3


def test_the_copula_has_its_own_correlation_where_noise_is_nil():
    copula, draws, rng = Copula(10, 1.5, 1, 0), 20_000, np.random.default_rng(0)
    ordered = np.tile(30 + 3 * normal_scores(draws), (30, 1))
    ranks = copula.ranks(ranks_of(rng.random((1, draws))), ordered, 0.0, rng)
    found = np.corrcoef(normal_scores(draws)[ranks])
    np.testing.assert_allclose(found, copula.correlation(30), atol=0.04)


@pytest.mark.parametrize("noise", [0.1, 0.3])
def test_a_places_noise_is_told_from_its_season_and_from_poissons(noise):
    cases, rng = seasonal(30)[0], np.random.default_rng(0)
    mean = 200 * np.exp(np.sin(np.arange(len(cases)) / 8.3) + rng.normal(0, noise, len(cases)))
    found = noise_at(replace(cases, counts=rng.poisson(mean)), np.array([len(cases) - 1]))
    assert found == pytest.approx(noise, rel=0.15)


def test_a_place_without_cases_is_expected_to_stay_so():
    paths = paths_of(seasonal(8, level=0)[0], 104)
    assert not np.quantile(paths, 0.9, axis=1).any()
    assert np.median(paths[:52].sum(axis=0)) <= 1


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([np.nan, 0, 0, 1, 7, 300, 90_000]), min_size=1, max_size=70),
    st.sampled_from(["7D", "MS"]),
)
def test_any_series_gives_counts_within_the_population(counts, step):
    dates = pd.date_range("2020-01-01", periods=len(counts) + 1, freq=step)
    cases = Cases(dates, [3, *counts], "weekly" if step == "7D" else "monthly", population=1e6)
    paths = paths_of(cases, 104)[4:]
    assert ((paths >= 0) & (paths <= 1e6)).all()


@pytest.mark.parametrize("frequency", ["weekly", "monthly"])
def test_training_sees_nothing_after_an_origin(simulated, frequency):
    cases, leads = simulated(200, frequency=frequency), np.array([[1, 7, 30]])
    cases.counts[[40, 61]] = np.nan
    for origin in (0, 1, 41, 60, 150):
        whole, cut = (
            features_at(c, np.array([origin]), leads) for c in (cases, cases[: origin + 1])
        )
        np.testing.assert_array_equal(whole.inputs, cut.inputs)


def test_climatologys_quantiles_are_numpys(simulated):
    cases, levels = simulated(60, frequency="monthly"), np.array([0.01, 0.3, 0.5, 0.99])
    expected = np.quantile(cases.counts.reshape(5, 12), levels, axis=0).T
    np.testing.assert_allclose(climatology_quantiles(cases, 12, levels), expected)


@pytest.mark.parametrize(("periods", "horizon", "said"), [(150, 5, 1), (150, 4, 0), (156, 52, 0)])
def test_under_three_years_the_season_is_said_to_be_borrowed(simulated, periods, horizon, said):
    concerns = about_season(simulated(periods), horizon)
    assert [concern.code for concern in concerns] == ["borrowed_season"] * said


def test_sparse_places_lean_most_on_their_own_climatology(monkeypatch):
    def share_at(level):
        """The pooled forecast is put one above the climatology of a constant series."""
        cases = replace(seasonal(8)[0], counts=np.full(8 * 52, level))
        pooled = np.full((1, 52, 9), np.log1p(level) + 1)
        monkeypatch.setattr(regression, "pooled_knots", lambda *_: pooled)
        return (pooled[0] - regression.long_range_knots(None, cases, 52))[[0, -1], 4]

    assert share_at(0) == pytest.approx([0, 0.55], abs=0.005)
    assert share_at(100_000) == pytest.approx([0, 0.25], abs=0.005)
