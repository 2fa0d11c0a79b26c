"""The pure steps, on panels whose dependence is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, norm

from denguecast._util.errors import InputError
from denguecast.data.cases import Cases
from denguecast.forecasting.export.hubverse import LEVELS
from denguecast.forecasting.postprocess.correction import to_counts
from denguecast.forecasting.together import leaders
from denguecast.forecasting.together.adjustment import adjusted, shipped_coefficients
from denguecast.forecasting.together.alignment import aligned, total_cases
from denguecast.forecasting.together.neighbours import kriged
from denguecast.forecasting.together.panel import Panel, unrounded_logs
from denguecast.forecasting.together.total import total_paths

PERIODS = 312


def panel_from(logs, innovations, sd=0.2, leads=4):
    """Every region is forecast to stay where it is."""
    quantiles = logs[:, -1, None, None] + np.full((leads, 1), sd) * norm.ppf(LEVELS)
    people, p_rise = np.full(len(logs), 1e9), np.full(len(logs), 0.5)
    return Panel(52, people, quantiles, p_rise, np.expm1(logs), innovations)


@pytest.mark.parametrize("rank", [3, 12])
def test_kriging_is_the_normal_distribution_given_the_other_regions(rank):
    rng = np.random.default_rng(0)
    factors, values = rng.normal(size=(7, rank)), rng.normal(size=(7, 2))
    covariance, found = factors @ factors.T + 0.4 * np.eye(7), kriged(factors, 0.4, values)
    for region, others in enumerate(~np.eye(7, dtype=bool)):
        weights = np.linalg.solve(covariance[others][:, others], covariance[others, region])
        explained = weights @ covariance[others, region] / (factors[region] @ factors[region])
        assert found.values[region] == pytest.approx(weights @ values[others])
        assert found.share[region, 0] == pytest.approx(explained)


def test_an_outbreak_warns_the_regions_that_have_moved_with_it():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(2, PERIODS)).repeat(10, axis=0) + rng.normal(0, 0.5, (20, PERIODS))
    surprised = shocks.copy()
    surprised[1:10, -4:] += 2.5
    calm, warned = (
        adjusted(panel_from(8 + 0.1 * s.cumsum(axis=1), s), shipped_coefficients())
        for s in (shocks, surprised)
    )
    neighbour, stranger = (warned.median - calm.median)[[0, 10]]
    assert (neighbour > 0.02).all()
    assert (np.abs(stranger) < neighbour / 2).all()
    assert warned.p_rise[0] > calm.p_rise[0]


def walk(shocks, leads=4):
    return panel_from(8 + 0.1 * shocks.cumsum(axis=1), shocks, leads=leads)


def followers(rng, lag):
    """Regions 0 to 4 lead 5 to 9 by `lag` periods. The last ten go their own ways."""
    wave, shocks = rng.normal(size=PERIODS + lag), rng.normal(size=(20, PERIODS))
    shocks[:10] = 0.5 * shocks[:10] + 0.85 * np.repeat([wave[lag:], wave[:-lag]], 5, axis=0)
    return shocks


@pytest.mark.parametrize("predictors", [3, 40])
def test_the_ridge_regressions_are_weighed_by_their_marginal_likelihood(predictors, monkeypatch):
    monkeypatch.setattr(leaders, "_POOLING", 0)
    rng = np.random.default_rng(0)
    design, new = rng.normal(size=(25, predictors)), rng.normal(size=predictors)
    outcome = 0.5 * design[:, 0] + rng.normal(size=25)
    predictions, weights = [], []
    for variance in leaders._SIGNAL_TO_NOISE / predictors:
        squares = variance * design.T @ design + np.eye(predictors)
        predictions.append(new @ np.linalg.solve(squares, variance * design.T @ outcome))
        covariance = variance * design @ design.T + np.eye(25)
        noise = outcome @ np.linalg.solve(covariance, outcome) / 25
        weights.append(multivariate_normal(cov=noise * covariance).pdf(outcome))
    found = leaders.averaged_ridge(design, outcome[None, :, None], new)
    assert found.item() == pytest.approx(np.average(predictions, weights=weights))


@pytest.mark.parametrize("lag", [1, 3])
def test_an_outbreak_warns_the_regions_that_have_followed_it(lag):
    shocks = followers(np.random.default_rng(lag), lag)
    surprised = shocks.copy()
    surprised[:5, -lag:] += 2
    calm, warned = (adjusted(walk(s, 60), 0 * shipped_coefficients()) for s in (shocks, surprised))
    moves = warned.median - calm.median
    assert moves[5:10, lag - 1].min() > 0.1
    assert np.abs(moves[10:, lag - 1]).mean() < moves[5:10, lag - 1].mean() / 3
    assert np.abs(moves[5:, -1]).max() < 0.01
    assert (warned.p_rise > calm.p_rise)[5:10].all()
    assert (np.diff(warned.quantiles) > 0).all()


@pytest.mark.parametrize("persistence", [0, 0.6])
def test_unrelated_regions_tell_one_another_next_to_nothing(persistence):
    shocks = lfilter([1], [1, -persistence], np.random.default_rng(0).normal(size=(30, PERIODS)))
    assert leaders.led_moves(walk(shocks / shocks.std())).std() < 0.1


def test_a_few_periods_teach_nothing():
    panel = walk(followers(np.random.default_rng(0), 1)[:, :10])
    assert not leaders.led_moves(panel).any()


@pytest.mark.parametrize(("correlation", "persistence"), [(0.1, 0), (0.8, 0), (0.1, 0.8)])
def test_the_total_is_as_wide_as_the_unforeseen_errors_were_alike(correlation, persistence):
    rng, regions = np.random.default_rng(0), 30
    common, own = rng.normal(size=3000), rng.normal(size=(regions, 3000))
    common = lfilter([1], [1, -persistence], common)
    shocks = correlation**0.5 * common + (1 - correlation) ** 0.5 * own
    paths = total_paths(panel_from(np.full(shocks.shape, 8.0), shocks, sd=0.05), 4000, rng)
    true_sd = 0.05 * np.exp(8) * np.sqrt(regions * (1 + (regions - 1) * correlation))
    assert paths.mean(axis=1) == pytest.approx(regions * np.exp(8), rel=0.01)
    assert paths.std(axis=1) == pytest.approx(true_sd, rel=0.15)
    # The errors are a random walk's, whose first and fourth steps have a correlation of a half.
    assert np.corrcoef(paths)[0, 3] == pytest.approx(0.5, abs=0.1)


def test_unrounding_is_undone_by_rounding():
    quantiles = np.sort(np.random.default_rng(0).poisson([[0.1], [2], [6]], (3, len(LEVELS))))
    logs = unrounded_logs(np.minimum(quantiles, 9.0))
    assert (np.diff(logs) > 0).all()
    np.testing.assert_array_equal(to_counts(logs, 1e6), np.minimum(quantiles, 9))


def weeks(first, counts, region):
    return Cases(pd.date_range(first, periods=len(counts), freq="7D"), counts, region=region)


def test_regions_end_together_and_a_missing_count_is_no_zero_in_the_total():
    regions = {"A": weeks("2024-01-07", [1, 2, 3], "A"), "B": weeks("2024-01-14", [5, 6, 7], "B")}
    total = total_cases("All", aligned(regions).values())
    np.testing.assert_array_equal(total.counts, [np.nan, 7, 9, np.nan])
    long_ago = aligned(regions | {"C": weeks("2023-12-03", [4], "C")})["C"]
    assert long_ago.dates[-1] == total.dates[-1]
    with pytest.raises(InputError, match="one calendar"):
        aligned(regions | {"C": weeks("2024-01-08", [4, 4], "C")})
