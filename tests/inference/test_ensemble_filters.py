"""The three filters against the textbook one on a linear model, and the ensembles on counts."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguecast as dc
from denguecast.inference.filter import gaussian_sum, steps
from denguecast.inference.filter.ensemble import StochasticFilter, TransformFilter
from denguecast.inference.filter.ensemble_smoother import smooth_ensemble
from denguecast.inference.filter.forward import forward
from denguecast.inference.filter.members import MemberModel
from denguecast.inference.filter.steps import Filter
from denguecast.results.comparison import measure
from denguecast.results.datatree import warnings_of
from denguecast.statespace.specification import specify

METHODS = ["enkf", "etkf"]
COUNTS, NOISE, SIZE = [2, 1, np.nan, 3, 1, 2], 0.2, 17
DEVIATION = 7
_rng = np.random.default_rng(0)
# The dynamics leave the deviation and the static unknowns alone, and do not read the last row.
MOVE, KICK = _rng.normal(size=(SIZE, SIZE)) / 4.5, np.eye(SIZE)[DEVIATION]
MOVE[DEVIATION:-1], MOVE[:, -1] = np.eye(SIZE)[DEVIATION:-1], 0
MEMORY, SD = 0.6, 0.8  # so the deviation starts as a standard normal


def exact_posterior():
    """The means by period, and the last covariance, from the joint normal of all the states."""
    loadings = [np.eye(SIZE, SIZE + len(COUNTS))]
    for shock in np.eye(SIZE + len(COUNTS))[SIZE:]:
        opening = np.where(KICK, MEMORY, 1)[:, None] * loadings[-1] + SD * np.outer(KICK, shock)
        loadings.append(MOVE @ opening)
    loadings, seen = np.array(loadings[1:]), np.isfinite(COUNTS)
    design = loadings[seen, -1]
    covariance = np.linalg.inv(np.eye(design.shape[1]) + design.T @ design / NOISE)
    mean = covariance @ design.T @ np.log(COUNTS)[seen] / NOISE
    return loadings @ mean, loadings[-1] @ covariance @ loadings[-1].T


@pytest.fixture
def on_linear_model(weekly, monkeypatch):
    """Run a kind of filter with linear dynamics, and log counts observed with normal noise."""

    def move(self, rows, periods, k):
        rows[:] = MOVE @ rows
        return False

    def normal_posterior(kind, count, mean, variance, sd):
        gain = variance / (variance + NOISE)
        return mean + gain * (np.log(count) - mean), (1 - gain) * variance, np.ones_like(mean)

    monkeypatch.setattr(MemberModel, "initialise", lambda *_: None)
    monkeypatch.setattr(MemberModel, "move", move)
    monkeypatch.setattr(steps, "plain_dynamics", lambda *_: None)
    monkeypatch.setattr(gaussian_sum, "posterior_moments", normal_posterior)
    cases = weekly(COUNTS)
    statistical = specify(cases, dc.Assumptions(trust="all"))
    chain = statistical.reporting_chain._replace(shift_up=0.0, shift_down=0.0)
    statistical = replace(statistical, reporting_chain=chain)
    data = statistical.periods(cases), statistical.counts(cases)

    def run(kind, *arguments):
        bank = kind(statistical, *arguments)
        bank.scales.table[:2] = [[SD], [MEMORY]]
        return bank, forward(bank, *data), *data

    return run


def error_of(run):
    (means, covariance), state = exact_posterior(), run[1].state
    mean, spread = state.likeliest
    found = spread.swapaxes(0, 1) if isinstance(run[0], Filter) else spread @ spread.mT
    gaps = mean - means[-1], found - covariance
    return max(np.abs(gap).max() for gap in gaps)


@pytest.mark.parametrize(
    "arguments", [(Filter,), (TransformFilter, SIZE + 2, 1), (TransformFilter, 60, 2)]
)
def test_the_deterministic_filters_are_the_kalman_filter(on_linear_model, arguments):
    assert error_of(on_linear_model(*arguments)) < 1e-8


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_stochastic_filter_nears_the_kalman_filter(on_linear_model, seed):
    few, many = (error_of(on_linear_model(StochasticFilter, n, seed)) for n in (20, 5000))
    assert many < min(few / 3, 8 * np.diag(exact_posterior()[1]).max() / np.sqrt(5000))


def test_the_ensemble_smoothers_mean_is_the_kalman_smoothers(on_linear_model):
    paths, _ = smooth_ensemble(*on_linear_model(TransformFilter, 40, 1), 40, _rng)
    found = np.log(paths.expected[0]).mean(axis=-1)
    np.testing.assert_allclose(found, exact_posterior()[0][:, -1], atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_large_ensemble_agrees_with_the_default(simulated, method):
    cases = simulated(periods=60, level=200, population=1e7)
    default, ensemble = dc.filter_cases(cases), dc.filter_cases(cases, method=method, members=1000)
    assert all(gaps.agrees() for gaps in measure(ensemble, default).values())
    assert json.loads(ensemble.attrs["settings"])["filter"] == method
    assert not warnings_of(ensemble)
    for group in default.children:
        assert ensemble[group].dataset.sizes == default[group].dataset.sizes
        assert set(ensemble[group].data_vars) == set(default[group].data_vars)
    for name in ("transmission_sd", "observation_sd", "season_cos1"):
        ours, theirs = (result["posterior"][name] for result in (ensemble, default))
        assert abs(ours.mean() - theirs.mean()) < 0.5 * theirs.std()


@pytest.mark.parametrize("method", METHODS)
def test_an_ensemble_survives_false_zeros(weekly, method):
    result = dc.filter_cases(weekly([6500, 6900, 7043, 8187, 0, 0, 8171], 1e8), method=method)
    assert result["reporting"]["kind"].to_numpy().tolist()[3:] == ["", *["unreported"] * 2, ""]
    assert 6000 < result["predictions"]["cases"][..., 0].median() < 12_000


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from([0, 0, 1, 3, 40, 900, 20_000, np.nan]), max_size=25),
    st.sampled_from(METHODS),
    st.sampled_from([2, 3, 10, 17, 40]),
)
def test_no_series_or_size_breaks_an_ensemble(weekly, counts, method, members):
    result = dc.filter_cases(weekly([*counts, 2]), method=method, members=members, draws=20)
    for group in ("posterior", "predictions"):
        assert np.isfinite(result[group].dataset[["Rt", "expected_cases"]].to_dataarray()).all()
    if members <= 17:
        assert "few_members" in {warning["code"] for warning in warnings_of(result)}
    people = result["posterior"]["final_state"].sel(state=["S_h", "E_h", "I_h", "R_h"])
    np.testing.assert_allclose(people.sum("state"), 1e6, rtol=1e-6)


@pytest.mark.parametrize("kind", [StochasticFilter, TransformFilter])
def test_steps_are_pure_and_follow_the_seed(simulated, kind):
    statistical = specify(cases := simulated(periods=12))
    periods, counts = statistical.periods(cases), statistical.counts(cases)
    whole, other = (forward(kind(statistical, 30, seed), periods, counts).state for seed in (1, 2))
    half = forward(kind(statistical, 30, 1), periods, counts[:5]).state
    resumed = forward(kind(statistical, 30, 1), periods, counts, half).state
    np.testing.assert_array_equal(resumed.likeliest[1], whole.likeliest[1])
    assert not np.array_equal(other.likeliest[0], whole.likeliest[0])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"method": "etfk"}, "Did you mean 'etkf'"),
        ({"method": "enkf", "preset": "sandoval"}, "a filter of its own"),
        ({"method": "etkf", "members": 20_000}, "at most 13,158"),
    ],
)
def test_bad_choices_are_refused(weekly, options, expected):
    with pytest.raises(dc.InputError, match=expected):
        dc.filter_cases(weekly([5] * 300), **options)
