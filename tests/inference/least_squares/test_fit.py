import io
import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp

import denguecast as dc
from denguecast.analysis.identifiability import observed_expression
from denguecast.inference.least_squares.curve import Curve, Span
from denguecast.inference.least_squares.fit import fit, fit_sweep
from denguecast.inference.least_squares.observations import smoothed
from denguecast.inference.least_squares.problem import cost_of
from denguecast.inference.least_squares.results import R0
from denguecast.kernels.simulation import simulate
from denguecast.model.loading import from_toml

CALI = {"since": "2010-01-29", "until": "2010-05-06", "prevalence": 10}
FORCED = """
name = "forced"
time_unit = "week"
[parameters]
N = 1e5
R0 = { value = 1.8, range = [1, 4] }
gamma = 1
a = { value = 0.2, range = [0, 1] }
phase = { value = -0.5, range = [-3, 3] }
k = 0.9
seed = 1e-4
beta = "R0 * gamma * (1 + a * cos(2 * pi * t / 52 + phase))"
[states]
S = "N - I"
I = "seed * N"
[flows]
infection = { from = "S", to = "I", rate = "beta * (S / N)**k * I", infects = true }
recovery = { from = "I", rate = "gamma * I" }
[observed]
cases = "infection"
"""


def weekly(counts):
    return dc.Cases(pd.date_range("2020-01-05", periods=len(counts), freq="7D"), counts)


def rows(result):
    return result.estimates.set_index("name")


@pytest.fixture(scope="module")
def forced():
    return from_toml(FORCED, "forced.toml")


@pytest.fixture(scope="module")
def series(shared):
    return lambda name: dc.read_cases(shared / f"data/series/{name}.csv")


@pytest.fixture(scope="module")
def stand_in(repository):
    """Simulated series with the dates of the real ones."""
    return runpy.run_path(repository / "reports/paper_data.py")["simulated_series"]


@pytest.fixture
def file(stand_in, tmp_path):
    stand_in("cali_2010").to_frame().to_csv(tmp_path / "cases.csv", index=False)
    return tmp_path / "cases.csv"


def forced_incidence(r0, a, phase, gamma=1.0, k=0.9, seed=1e-4, weeks=30):
    def change(t, y):
        beta = r0 * gamma * (1 + a * np.cos(2 * np.pi * t / 52 + phase))
        infections = beta * (y[0] / 1e5) ** k * y[1]
        return -infections, infections - gamma * y[1]

    start, times = [1e5 * (1 - seed), 1e5 * seed], np.arange(weeks + 1)
    return -np.diff(
        solve_ivp(change, (0, weeks), start, "DOP853", times, rtol=1e-12, atol=1e-12).y[0]
    )


def test_slopes_of_a_flow_match_differences_of_another_solver(forced):
    names, point = (
        ["R0", "a", "phase", "gamma", "k", "seed"],
        np.array([1.8, 0.2, -0.5, 1, 0.9, 1e-4]),
    )
    curve, span = Curve(forced, observed_expression(forced, "cases"), names), Span(np.arange(31.0))
    ours = curve.slopes(curve.solve(point, span), span) * point
    for column, step in zip(ours.T, 1e-5 * np.diag(point), strict=True):
        theirs = (forced_incidence(*point + step) - forced_incidence(*point - step)) / 2e-5
        np.testing.assert_allclose(column, theirs, atol=1e-5 * np.abs(theirs).max())


def test_slopes_of_a_state_include_what_follows_an_unknown():
    model, names = dc.load_model("ross_macdonald"), ["H", "h", "alpha"]
    curve, span = Curve(model, observed_expression(model, "cases"), names), Span(np.r_[0, 0:99.0:7])
    point = np.array([1e6, 0.01, 0.5])

    def ill(values):
        path = simulate(model, span.edges[1:], values=dict(zip(names, values, strict=True)))
        return values[0] * path["h"].to_numpy()

    theirs = [(ill(point + step) - ill(point - step)) / 2e-4 for step in 1e-4 * np.diag(point)]
    ours = curve.slopes(curve.solve(point, span), span) * point
    np.testing.assert_allclose(ours.T, theirs, rtol=1e-5)


def test_simulated_truth_is_recovered_across_missing_weeks(forced):
    counts = forced_incidence(1.5, 0.35, 1.0)
    counts[[3, 7, 8]] = np.nan
    result = fit(weekly(counts), forced)
    assert rows(result)["estimate"][:3].tolist() == pytest.approx([1.5, 0.35, 1.0], rel=1e-4)
    np.testing.assert_allclose(result.curve["fitted"], forced_incidence(1.5, 0.35, 1.0), rtol=1e-4)
    assert result.model.values["a"] == rows(result)["estimate"]["a"]
    assert result.warnings == ()


def test_a_fitted_model_with_a_negative_state_says_so(forced):
    counts = forced_incidence(1.5, 0.35, 1.0)
    result = fit(weekly(counts), forced, unknown=["a"], values={"seed": -1e-9, "R0": 0.5}, starts=1)
    assert any("I starts at -0.0001" in warning for warning in result.warnings)


def test_profile_intervals_are_those_of_a_linear_regression():
    model, noise = dc.load_model("ross_macdonald"), np.random.default_rng(0).normal(0, 20, 25)
    shape = simulate(model, 7 * np.arange(25))["h"].to_numpy()
    counts = 1e6 * shape + noise
    result = fit(weekly(counts), model, unknown=["H"], values={"h": 0.0003}, profile=True)
    slope = shape @ counts / (shape @ shape)
    error = np.sqrt(np.sum((counts - slope * shape) ** 2) / 24 / (shape @ shape))
    ends = rows(result).loc["H", ["lower_95", "upper_95"]].to_numpy(float)
    assert (ends - slope) / error == pytest.approx(stats.t.ppf([0.025, 0.975], 24), rel=2e-3)


def test_profile_intervals_cover_the_truth_as_often_as_they_say(forced):
    truth, generator, covered = (
        forced_incidence(1.8, 0.2, -0.5, weeks=16),
        np.random.default_rng(0),
        0,
    )
    for _ in range(60):
        counts = truth + generator.normal(0, 3, len(truth))
        row = rows(fit(weekly(counts), forced, unknown=["R0", "a"], starts=1, profile=True)).loc[
            "a"
        ]
        covered += row["lower_95"] < 0.2 < row["upper_95"]
    assert stats.binomtest(int(covered), 60, 0.95).pvalue > 0.01


def test_cali_determines_combinations_but_not_their_factors(series, repository, caplog):
    result = fit(series("cali_2010"), repository / "models/cali.toml", **CALI)
    table = rows(result)
    assert len(result.curve) == 98
    assert result.curve["observed"][0] == pytest.approx(380 * 6 / 7 + 335 * 4 / 7)
    assert result.curve["fitted"][0] == pytest.approx(result.curve["observed"][0])
    assert table["starts_cv"]["alpha"] > 0.1
    assert table["starts_cv"][["alpha*p_m", "M_over_H*alpha*p_h", R0]].max() < 1e-4
    assert table["note"]["alpha"].startswith("not identifiable")
    assert table["note"]["delta"] == "at its lower bound"
    assert "cannot be identified" in caplog.text


@pytest.mark.parametrize(
    ("data", "place", "since", "until"),
    [
        ("itagui_2015_2017", "itagui", "2015-12-20", "2017-02-05"),
        ("neiva_2016_2017", "neiva", "2016-09-18", "2017-02-26"),
    ],
)
def test_colombian_fits_beat_the_published_values(series, repository, data, place, since, until):
    model = dc.load_model(repository / f"models/{place}.toml")
    result = fit(series(data), model, since=since, until=until, starts=3)
    weeks, observed = np.arange(len(result.curve)), result.curve["observed"]
    assert result.cost == pytest.approx(
        cost_of(simulate(result.model, weeks)["H_i"] - observed, "squares")
    )
    assert result.cost < cost_of(simulate(model, weeks)["H_i"] - observed, "squares")
    assert rows(result)["note"]["cost"] == "reached by 3 of 3 starts"


def test_rates_that_change_each_semester_are_recovered(repository):
    model, truth = dc.load_model(repository / "models/brazil.toml"), [5e-9, 1.5e-9, 8e-9]
    path, state = [model.values["I_HF"]], {}
    for beta in truth:
        part = simulate(model, np.arange(1, 7), values={"beta_VH": beta, **state})
        path, state = [*path, *part["I_HF"]], part.iloc[-1, 1:].to_dict()
    cases = dc.Cases(pd.date_range("2020-10-01", periods=19, freq="MS"), path, "monthly")
    result = fit(cases, model, unknown=["beta_VH"], observe="I_HF", every=6, starts=3)
    found = result.estimates.query("name == 'beta_VH'")
    assert found["estimate"].tolist() == pytest.approx(truth, rel=1e-5, abs=0)
    assert found["from"].tolist() == cases.dates[:18:6].tolist()
    assert result.curve["Rt"][:18:6].tolist() == pytest.approx(
        rows(result)["estimate"][R0].tolist(), 1e-3
    )


@pytest.mark.parametrize("cost", ["max", "signed-max"])
def test_the_cost_with_a_maximum_is_as_low_as_a_global_search_finds(stand_in, repository, cost):
    semester = {"since": "2020-10-01", "until": "2021-04-01", "observe": "severe_cases"}
    result = fit(
        stand_in("brazil_monthly"),
        repository / "models/brazil.toml",
        cost=cost,
        starts=3,
        **semester,
    )
    curve = Curve(result.model, observed_expression(result.model, "I_HF"), ["beta_HV", "beta_VH"])
    observed, span = result.curve["observed"].to_numpy()[1:], Span(np.arange(7.0))

    def score(exponents):
        return cost_of(curve.solve(10**exponents, span).predicted - observed, cost)

    searched = optimize.differential_evolution(score, [(-9, -6)] * 2, rng=0, tol=1e-4)
    assert result.cost <= searched.fun + 1e-6
    assert result.cost == pytest.approx(cost_of(result.curve["fitted"][1:] - observed, cost))


def test_a_sweep_refits_at_each_assumed_value(stand_in, repository, caplog):
    arguments = stand_in("cali_2010"), repository / "models/cali.toml"
    table = fit_sweep(*arguments, {"gamma": [0.083, 0.1]}, starts=2, **CALI)
    assert caplog.text.count("cannot be identified") == 1
    costs = table.query("name == 'cost'").set_index("gamma")["estimate"]
    assert (
        costs[0.083]
        == fit(*arguments, values={"gamma": 0.083}, starts=2, **CALI).cost
        != costs[0.1]
    )


def test_a_missing_week_is_never_a_zero(stand_in):
    cases = stand_in("cali_2010")
    holed = replace(cases, counts=np.where(np.arange(52) == 5, np.nan, cases.counts))
    curve = fit(holed, "ross_macdonald", prevalence=10, starts=1).curve
    assert curve["date"][0] == pd.Timestamp("2010-01-12")
    assert curve["observed"].isna().sum() == 7 + 9
    np.testing.assert_allclose(smoothed([4, 4, np.nan, 4]), [4, 4, np.nan, 4])


def test_the_command_writes_estimates_a_curve_and_a_figure(cli, file, tmp_path):
    result = cli(
        *["fit", file, "--model", "ross_macdonald"],
        *["--population", 2142983, "--prevalence", 10, "--until", "2010-05-06", "--profile"],
        *[
            "--unknown",
            "alpha=0.1:2,p_h",
            "--curve",
            tmp_path / "c.csv",
            "--plot",
            tmp_path / "f.svg",
        ],
    )
    row = pd.read_csv(io.StringIO(result.stdout), index_col="name").loc["alpha"]
    assert 0.1 <= row["lower_95"] <= row["estimate"] < row["upper_95"] < 2
    assert "errors are correlated" in result.stderr
    assert "errors are correlated" in (tmp_path / "f.svg").read_text(encoding="utf-8")
    assert list(pd.read_csv(tmp_path / "c.csv")) == ["date", "observed", "fitted", "Rt"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model predator_prey", "observes nothing"),
        ("--model seir_sei --prevalence 10", "a flow is observed"),
        ("--model severity --observe severe_cases", "no column"),
        ("--model seir_sei_recruitment --every 4", "initial state"),
        ("--unknown alpa", "'alpha'"),
        ("--unknown alpha=2:1", "the lower first"),
        ("--unknown alpha=2", "LOW:HIGH"),
        ("--since 2030-01-01", "nothing to fit"),
        ("--since 1/2/2010", "YYYY-MM-DD"),
        ("--since 2010-12-26", "no value to fit"),
        ("--prevalence 0", "whole number"),
        ("--every 0", "whole number"),
        ("--starts 0", "from 1 to"),
        ("--cost max --profile", "likelihood"),
        ("--over alpha=1,2 --unknown alpha", "unknown as well"),
        ("--unknown gamma=1e7:1e8 --starts 2", "could not be solved"),
    ],
)
def test_bad_input_is_refused(cli, file, options, message):
    result = cli("fit", file, "--model", "ross_macdonald", *options.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
