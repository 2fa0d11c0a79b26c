import io
import json
import logging
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import denguecast as dc
from denguecast.inference.filter import gaussian_sum, steps
from denguecast.inference.filter.forward import forward
from denguecast.inference.filter.members import STANDARD_SCALES
from denguecast.inference.filter.plain_dynamics import plain_dynamics
from denguecast.inference.filter.steps import Filter
from denguecast.results.datatree import cases_of, warnings_of
from denguecast.statespace.likelihood import LIKELIHOODS
from denguecast.statespace.specification import specify

STEADY = np.random.default_rng(0).poisson(100, 30).tolist()
NAN = np.nan


def codes(result):
    return {warning["code"] for warning in warnings_of(result)}


def assert_sound(result, population=1e6):
    for group in ("posterior", "predictions"):
        for name in ("Rt", "expected_cases"):
            values = result[group][name].to_numpy()
            assert np.isfinite(values).all() and (values >= 0).all()
    states = result["posterior"]["final_state"]
    assert (states >= 0).all()
    people = states.sel(state=["S_h", "E_h", "I_h", "R_h"]).sum("state")
    np.testing.assert_allclose(people, population, rtol=1e-8)
    assert (
        0
        <= result["predictions"]["cases"].min()
        <= result["predictions"]["cases"].max()
        <= population
    )


@pytest.mark.parametrize("likelihood", ["log1p", "negative_binomial"])
@pytest.mark.parametrize(
    ("counts", "low", "high"),
    [
        pytest.param([0] * 30 + [5, 20, 80], 40, 500, id="zeros, then an outbreak"),
        pytest.param([*STEADY, 10_000, 100, 95, 104], 50, 200, id="a hundredfold spike"),
        pytest.param([*STEADY, *[NAN] * 26, 900, 1000, 1100], 600, 2000, id="half a year missing"),
        pytest.param([9000, 7000, 5000, 3600, 2500, 1700], 800, 1900, id="starts at its peak"),
        pytest.param([10, 12, 9, 11, 10], 6, 16, id="five weeks"),
        pytest.param([0] * 200, 0, 0, id="nothing"),
        pytest.param([7], 3, 14, id="one week"),
        pytest.param([NAN] * 20 + [50, 55, 52], 30, 90, id="missing at first"),
        pytest.param([*STEADY, 5, 4, 6], 1, 12, id="a collapse"),
    ],
)
def test_awkward_series_get_a_sound_forecast(weekly, counts, low, high, likelihood):
    result = dc.filter_cases(weekly(counts), dc.Assumptions(likelihood=likelihood))
    assert_sound(result)
    assert low <= result["predictions"]["cases"][..., 0].median() <= high


@settings(max_examples=30)
@given(
    st.lists(st.sampled_from([0, 0, 1, 3, 40, 900, 20_000, NAN]), min_size=1, max_size=40),
    st.sampled_from([1e6, 1e9]),
)
def test_no_valid_series_breaks_the_filter(weekly, counts, population):
    assert_sound(dc.filter_cases(weekly([*counts, 2], population), draws=50), population)


def test_a_village_that_the_model_cannot_explain_says_so(weekly):
    result = dc.filter_cases(weekly([9] * 250, population=500))
    assert_sound(result, 500)
    assert "shortfall" in codes(result)


def test_a_steady_series_that_the_model_follows_closely_is_no_shortfall(weekly):
    assert not dc.forecast_cases(weekly([20] * 60, population=1e5)).concerns


def test_five_members_are_raised_to_what_is_needed(weekly, caplog):
    with caplog.at_level(logging.INFO):
        result = dc.filter_cases(weekly(STEADY), members=5)
    assert "5 members cannot carry" in caplog.text
    assert_sound(result)
    assert 80 < result["predictions"]["cases"][..., 0].median() < 125


def test_an_outbreak_from_nothing_is_seen_to_grow(weekly):
    result = dc.filter_cases(weekly([0] * 30 + [5, 20, 80]))
    assert (result["posterior"]["Rt"][..., -1] > 1).mean() > 0.9


def test_a_missing_week_is_not_a_zero(weekly):
    trusting = dc.Assumptions(trust="all")
    skipped, zeros = (dc.filter_cases(weekly([*STEADY, *[y] * 4]), trusting) for y in (NAN, 0))
    path = np.log(skipped["posterior"]["expected_cases"][0])
    assert 70 < np.exp(path[:, -1].mean()) < 130
    assert path[:, -1].std() > 2 * path[:, -5].std()
    assert zeros["posterior"]["expected_cases"][..., -1].median() < 10
    assert "stale" in codes(skipped)


def test_steps_are_pure_and_their_state_can_be_stored(weekly):
    cases = weekly(STEADY)
    statistical = specify(cases)
    periods, counts = statistical.periods(cases), statistical.counts(cases)
    whole, *_ = forward(Filter(statistical), periods, counts)
    half, *_ = forward(Filter(statistical), periods, counts[:17])
    stored = pickle.dumps(half)
    for state in (half, half, pickle.loads(stored)):
        assert_same(forward(Filter(statistical), periods, counts, state).state, whole)


def assert_same(state, other):
    np.testing.assert_equal(state._replace(beliefs=()), other._replace(beliefs=()))
    for reading in state.readings:
        np.testing.assert_equal(state.beliefs[reading], other.beliefs[reading])


@pytest.fixture
def eventful(weekly):
    """Counts with every fault, shifts either way, and a long stretch of next to none."""
    rng = np.random.default_rng(0)
    levels = np.repeat([0.3, 40, 400, 60, 3000, 2], 40) * np.exp(np.sin(np.arange(240) / 6))
    counts = rng.poisson(levels * rng.choice([1, 0, 0.3, 3], 240, p=[0.85, 0.05, 0.05, 0.05]))
    return weekly(np.where(rng.random(240) < 0.05, NAN, counts))


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_the_compiled_steps_equal_the_interpreted_ones_to_the_bit(eventful, likelihood):
    statistical, passes = specify(eventful, dc.Assumptions(likelihood=likelihood)), []
    for version in (gaussian_sum.steps, steps._steps.compiled):
        enkf = Filter(statistical)
        enkf.steps = version
        passes.append(forward(enkf, statistical.periods(eventful), statistical.counts(eventful)))
    assert (passes[0].innovations["parents"] >= 0).any(axis=0).all()
    assert passes[0].innovations.tobytes() == passes[1].innovations.tobytes()
    assert_same(passes[0].state, passes[1].state)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"values": {"rho": 0.5}, "covariates": ["rain:1"]},
        {"priors": {"gamma_h": dc.Prior("lognormal", 0.14, 0.3)}},
    ],
)
def test_the_plain_dynamics_are_the_general_ones(weekly, options):
    cases = replace(weekly([30, 50, 40]), columns={"rain": np.array([1.0, 5, 2])})
    enkf = Filter(statistical := specify(cases, dc.Assumptions(**options)))
    rows = np.random.default_rng(0).normal(size=(enkf.coordinates.size, 20))
    enkf.initialise(rows, STANDARD_SCALES)
    plain, periods = rows.copy(), statistical.periods(cases)
    plain_dynamics(enkf, periods).move(plain, 2)
    enkf.move(rows, periods, 2)
    np.testing.assert_allclose(plain, rows, atol=1e-11)


def test_a_steady_series_has_rt_near_one_and_growth_raises_it(weekly):
    growth = 0.1 / 7
    # The Euler-Lotka equation of the model's four exponential stages.
    exact = np.sqrt(
        np.prod([1 + growth / rate for rate in (1 / 5, 1 / 7, 1 / 10 + 1 / 14, 1 / 14)])
    )
    for rate, expected in ((0, 1), (0.1, exact)):
        counts = np.rint(5000 * np.exp(rate * np.arange(30)))
        result = dc.filter_cases(weekly(counts, population=1e9))
        assert result["posterior"]["Rt"][..., 20].median() == pytest.approx(expected, abs=0.03)


def test_intervals_cover_the_true_rt(weekly):
    assumptions = dc.Assumptions(priors={"initial_cases": dc.Prior("lognormal", 50, 1)})
    calendar = weekly([0] * 40, population=1e7)
    prior, covered = dc.prior_predictive(calendar, assumptions, draws=60), []
    for truth, counts in zip(
        prior["prior"]["Rt"][0], prior["prior_predictive"]["cases"][0], strict=True
    ):
        if counts.sum() > calendar.population:  # a heavy tail's draw, refused as input
            continue
        result = dc.filter_cases(
            replace(calendar, counts=counts.to_numpy()), assumptions, draws=200
        )
        low, high = np.quantile(result["posterior"]["Rt"][0], [0.05, 0.95], axis=0)
        covered.append(np.mean((low <= truth.to_numpy()) & (truth.to_numpy() <= high)))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


def test_a_covariates_effect_is_recovered(weekly):
    calendar = weekly([0] * 150, 1e8, rain=np.random.default_rng(1).normal(size=150))
    truth = {
        "effect_rain_2": 0.3,
        "transmission_sd": 0.05,
        "transmission_memory": 0.3,
        "observation_sd": 0.02,
        "initial_cases": 3000,
        "transmission_level": 0.01,
    }
    pinned = {name: dc.Prior("lognormal", value, 1e-6) for name, value in truth.items()}
    prior = dc.prior_predictive(
        calendar, dc.Assumptions(covariates=["rain:2"], priors=pinned), draws=1
    )
    cases = replace(calendar, counts=prior["prior_predictive"]["cases"][0, 0].to_numpy())
    posterior = dc.filter_cases(cases, dc.Assumptions(covariates=["rain:2", "rain"]))["posterior"]
    assert posterior["effect_rain_2"].mean() == pytest.approx(0.3, abs=0.05)
    assert posterior["effect_rain"].mean() == pytest.approx(0, abs=0.05)


def test_a_set_reporting_rate_is_fixed(weekly):
    result = dc.filter_cases(weekly(STEADY), dc.Assumptions(values={"rho": "1/4"}))
    assert (result["posterior"]["rho"] == 0.25).all()


def test_the_data_inform_the_noise_but_not_the_reporting_rate(simulated):
    cases = simulated(periods=150, level=200, population=1e7)
    informed = dc.filter_cases(cases)["information"]["informed"].to_pandas()
    assert informed["transmission_sd"] and not informed["rho"]


@pytest.mark.parametrize(
    ("assumed", "expected"),
    [
        ({"priors": {"rh0": dc.Prior("normal", 1, 1)}}, "Did you mean 'rho'"),
        ({"priors": {"rho": dc.Prior("normal", 0.2, 1)}}, "below 0"),
        ({"priors": {"rho": 0.3}}, "PyMC distribution"),
        ({"priors": {"beta_h": dc.Prior("lognormal", 1, 1)}}, "transmission_level"),
        ({"values": {"rho": 2}}, "at most 1"),
        ({"values": {"immune": 2}}, "states.S_h"),
        ({"covariates": ["rain"]}, "no column 'rain'"),
        ({"covariates": ["rain:-1"]}, "COLUMN:LAG"),
        ({"likelihood": "negbin"}, "negative_binomial"),
        ({"observe": "deaths"}, r"\[observed\]"),
        ({"model": "predator_prey"}, "needed to fit cases"),
    ],
)
def test_bad_assumptions_are_named(weekly, assumed, expected):
    with pytest.raises(dc.InputError, match=expected):
        dc.filter_cases(weekly(STEADY), dc.Assumptions(**assumed))


@pytest.fixture
def case_file(weekly, tmp_path):
    weekly([*STEADY, NAN, 90]).to_frame().to_csv(tmp_path / "town.csv", index=False)
    return tmp_path / "town.csv"


def test_the_stored_result_opens_with_xarray_and_says_how_it_was_made(cli, case_file, tmp_path):
    paths = [tmp_path / name for name in ("a.nc", "b.nc", "c.nc")]
    for path, seed in zip(paths, (1, 1, 2), strict=True):
        assert (
            cli("filter", case_file, "--population", 5e5, "--seed", seed, "--out", path).exit_code
            == 0
        )
    first, again, other = map(xr.load_datatree, paths)
    assert first["posterior"]["Rt"].dims == ("chain", "draw", "date")
    assert first["posterior"].dataset.equals(again["posterior"].dataset)
    assert not first["posterior"].dataset.equals(other["posterior"].dataset)
    assert (first.attrs["format_version"], first.attrs["seed"]) == (1, 1)
    assert "infection_h" in first.attrs["model"]
    assert json.loads(first.attrs["settings"])["likelihood"] == "log1p"
    np.testing.assert_array_equal(cases_of(first).counts, [*STEADY, NAN, 90])
    table = pd.read_csv(io.StringIO(cli("compare", paths[0], paths[2]).stdout))
    assert table["agrees"].all()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([], "--population"),
        (["--population", 2000], "more than its population of 2,000"),
        (["--population", 1e6, "--draws", 10**9], "draws"),
        (["--population", 1e6, "--members", 1], "members"),
    ],
)
def test_a_refusal_leaves_the_earlier_result(cli, case_file, tmp_path, arguments, expected):
    (tmp_path / "old.nc").write_text("earlier")
    result = cli("filter", case_file, *arguments, "--out", tmp_path / "old.nc")
    assert result.exit_code == 2
    assert expected in result.stderr
    assert (tmp_path / "old.nc").read_text() == "earlier"


def test_filtering_does_not_import_pymc(case_file):
    program = (
        "import sys, denguecast as dc; dc.filter_cases(dc.read_cases(sys.argv[1], population=1e6));"
        "sys.exit('pymc' in sys.modules or 'pytensor' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, case_file], check=True)


def test_warming_up_compiles_just_what_a_forecast_calls():
    program = """
import numba, pandas as pd, denguecast as dc
from denguecast.inference.filter import observation, sigma_points, transforms, warm_up
def versions():
    found = [v for m in (observation, sigma_points, transforms) for v in vars(m).values()]
    return [len(v.signatures) for v in found if isinstance(v, numba.core.dispatcher.Dispatcher)]
warm_up.warm_up()
assert set(versions()) == {1}
dc.forecast_cases(pd.Series([5, 9], pd.date_range("2024", periods=2, freq="W")), population=1e5)
assert set(versions()) == {1}
"""
    subprocess.run([sys.executable, "-c", program], check=True)
