import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.integrate import solve_ivp

import denguecast as dc
from denguecast.model.loading import from_toml
from denguecast.report.figures.scenario import plot_scenario
from denguecast.scenarios import projecting
from denguecast.scenarios.anchor import nudged, with_effect
from denguecast.scenarios.arms import Future
from denguecast.scenarios.final_state import final_state_of
from denguecast.scenarios.projecting import scenario
from denguecast.statespace.priors import SEASONS

# The last week ends on 2020-07-25, with cases growing by 8% a week.
CASES = dc.Cases(
    pd.date_range("2020-01-05", periods=29, freq="7D"),
    np.rint(20 * 1.08 ** np.arange(29)),
    population=1e6,
)


@pytest.fixture(scope="module")
def result():
    return dc.filter_cases(CASES, draws=100)


@pytest.fixture(scope="module")
def stored(result, tmp_path_factory):
    doubted = result.copy()
    doubted.attrs["warnings"] = json.dumps([{"code": "ess", "details": {}, "text": "Too few."}])
    dc.save_result(doubted, path := tmp_path_factory.mktemp("scenario") / "filter.nc")
    return path


def certain(result):
    """The first draw alone, with transmission constant, and the model's values in it."""
    one = result.isel(draw=[0]).copy(deep=True)
    for name in ("transmission_sd", "final_deviation", *SEASONS):
        one["posterior"][name].values[:] = 0
    draw = one["posterior"].to_dataset().squeeze()
    log_beta = json.loads(one.attrs["settings"])["log_centre"] + float(draw["transmission_level"])
    values = {"beta_h": np.exp(log_beta), **draw["final_state"].to_series()}
    return one, from_toml(one.attrs["model"], "stored").with_values(values), float(draw["rho"])


def solved(model, states, begin, end):
    """The states and then the cumulative onsets, by SciPy."""
    constants = {name: model.values[name] for name in model.constants}
    rates = [rate.subs(constants) for rate in (*model.derivatives.values(), model.rates["onset"])]
    slope = sympy.lambdify([sympy.symbols([*model.states, "total"])], rates)
    return solve_ivp(lambda t, y: slope(y), (begin, end), states, rtol=1e-9).y[:, -1]


def test_a_campaign_within_periods_matches_scipy(result, monkeypatch):
    """The forecast is made the model's own free run, which then needs no nudge."""
    one, model, rho = certain(result)
    states = [*(model.values[name] for name in model.states), 0]
    weeks = np.diff([solved(model, states, 0, 7 * week)[-1] for week in range(1, 9)], prepend=0)
    monkeypatch.setattr(projecting, "forecast_for", lambda *_: (rho * weeks[:, None], []))
    without = weeks.sum()
    during = model.with_values({"mu_v": "1 / 7", "N_v": 8e6})
    for piece, (begin, end) in zip((model, during, model), pairwise([0, 10, 33, 56]), strict=True):
        states[-2] *= 0.1 if piece is during else 1
        states = solved(piece, states, begin, end)
    changes = {"N_v": "0.8 * N_v", "I_v": "I_v / 10"}
    timing = {"start": "2020-08-05", "days": 23, "horizon": 8}
    found = scenario(one, {"kill_adults": 0.5}, values=changes, **timing).summary["median"]
    assert found["cases_without"] == pytest.approx(rho * without, rel=1e-3)
    assert found["cases_averted"] == pytest.approx(rho * (without - states[-1]), rel=1e-3)


def test_the_effort_needed_is_that_of_the_formula_for_rt(result):
    found = scenario(result, ["reduce_bites", "remove_breeding_sites"], horizon=30)
    rt = found.control.set_index("moment").loc["start", ["median", "upper"]].to_numpy(float)
    needed = found.effort_needed.query("moment == 'start'")[["median", "upper"]].to_numpy()
    assert rt.min() > 1
    assert needed == pytest.approx(np.array([1 - 1 / rt, 1 - 1 / rt**2]), abs=1e-3)
    assert list(found.summary.loc["rt_factor"]) == pytest.approx([0.7**1.5] * 3, abs=1e-3)
    assert any("hardly moves with any assumed" in note for note in found.notes)


def test_too_short_a_campaign_is_out_of_reach(result):
    growing = certain(result)[0]
    growing["posterior"]["transmission_level"].values[:] = 1  # or Rt may be under 1 already
    found = scenario(growing, "remove_breeding_sites", days=1, horizon=2)
    assert np.isinf(found.effort_needed["median"]).all()
    assert json.loads(found.to_json())["effort_needed"][0]["median"] is None
    assert "out of reach" in str(found)


def test_draws_are_paired(result):
    idle = scenario(result, {"reduce_bites": 0}, start="2020-08-05", horizon=8).summary
    assert not idle.loc[["cases_averted", "peak_delay"]].any(axis=None)
    slight = scenario(result, {"reduce_bites": 0.001}, horizon=8).summary
    spread = slight.loc["cases_without", "upper"] - slight.loc["cases_without", "lower"]
    assert 0 < slight.loc["cases_averted", "lower"] < spread / 10


def test_without_a_change_it_is_the_season_that_is_forecast():
    result = dc.filter_cases(CASES, draws=1000)
    found = scenario(result, "reduce_bites", days=60)
    season = dc.season(CASES, start="2020-07-26", end="2021-07-24")
    expected = season.quantiles(np.array([0.5, 0.05, 0.95]))
    for ours, theirs in (("cases_without", "total_cases"), ("peak_without", "peak_cases")):
        assert list(found.summary.loc[ours]) == pytest.approx(list(expected[theirs]), rel=0.01)
    assert 0 < found.summary.loc["share_averted", "median"] < 1
    assert any("borrowed" in warning for warning in found.warnings)


def test_the_model_keeps_up_with_a_forecast_unlike_its_own(result):
    forecast = np.outer(200 * np.exp(np.sin(np.arange(60) / -8)), np.ones(100))
    arm = Future(final_state_of(result), 60, (0, 60), seed=1).following(forecast)
    assert np.median(arm.cases[2:], axis=1) == pytest.approx(forecast[2:, 0], rel=0.35)


def test_a_nudge_keeps_the_people_and_the_mosquitoes():
    model = dc.load_model("seir_sei")
    before = pd.Series(np.arange(1.0, 9), list(model.states))
    after = before.copy()
    after[:] = nudged(model, before.to_numpy()[:, None], np.array([3.0]))[:, 0]
    for species in ("_h", "_v"):
        assert after.filter(like=species).sum() == pytest.approx(before.filter(like=species).sum())
    assert after["I_h"] / after["S_h"] == pytest.approx(3 * before["I_h"] / before["S_h"])


def test_the_effect_is_a_ratio_unless_the_models_epidemic_has_burnt_out():
    forecast_without_with = np.array([[100, 50, 25], [100, 200, 400], [100, 1e-9, 30], [0, 0, 0]])
    assert with_effect(*forecast_without_with.T) == pytest.approx([50, 200, 130, 0])


def test_without_a_change_rt_starts_as_in_the_results_own_projection():
    warmth = {"temperature": 25 + np.sin(np.arange(29) / 3)}
    cases = dc.Cases(CASES.dates, CASES.counts, population=1e6, columns=warmth)
    assumed = dc.Assumptions(
        values={"rho": 0.5, "beta_h": 0.03},
        priors={"gamma_h": dc.Prior("lognormal", 0.2, 0.1)},
        covariates=["temperature:2"],
    )
    result = dc.filter_cases(cases, assumed)
    paths = scenario(result, "reduce_bites", horizon=4).paths
    rt = paths.query("arm == 'without' and quantity == 'Rt'")["median"]
    own = result["predictions"]["Rt"].median(["chain", "draw"])
    assert list(rt) == pytest.approx(own.values, rel=0.04)


def test_predators_lower_rt_as_the_offspring_number_says():
    result = dc.filter_cases(CASES, dc.Assumptions("seir_sei_aquatic"), draws=50)
    found = scenario(result, {"add_predators": 30}, horizon=40)
    model = dc.load_model("seir_sei_aquatic")
    before, after = (1 - 1 / model.with_values({"K_x": x}).values["Q0"] for x in (1, 31))
    assert found.summary.loc["rt_factor", "median"] == pytest.approx((after / before) ** 0.5, 1e-3)
    weighty = next(note for note in found.notes if "weightiest" in note)
    assert "phi" in weighty
    assert "gamma_h" not in weighty


def test_cases_that_are_only_postponed_are_pointed_out(result, monkeypatch):
    one = certain(result)[0]
    one["posterior"]["transmission_level"].values[:] += 1
    epidemic = Future(final_state_of(one), 60, (0, 60), seed=1).changed([], np.ones((60, 1))).cases
    monkeypatch.setattr(projecting, "forecast_for", lambda *_: (epidemic, []))
    found = scenario(one, {"reduce_bites": 0.6}, days=100, horizon=60)
    assert found.summary.loc["peak_delay", "median"] > 10
    assert any("only postponed" in note for note in found.notes)


def test_the_command_repeats_the_stored_warnings_everywhere(cli, stored, tmp_path):
    files = ["--out", tmp_path / "paths.csv", "--plot", tmp_path / "paths.svg"]
    done = cli("scenario", stored, "--set", "mu_v=2*mu_v", "--horizon", 6, "--json", *files)
    assert "WARNING: Too few." in done.stderr
    assert json.loads(done.stdout)["warnings"][0] == "Too few."
    assert len(pd.read_csv(tmp_path / "paths.csv")) == 6 * 2 * 2
    assert "Too few." in (tmp_path / "paths.svg").read_text("utf-8")
    found = scenario(stored, "kill_adults", horizon=2)
    assert "WARNING: Too few." in str(found)
    assert "next-generation" in plot_scenario(found).axes[1].get_ylabel()


def test_analyze_takes_a_filter_result_and_repeats_its_warnings(result, stored, caplog):
    analysis = dc.analyze(stored, sobol=False, unknown=["beta_h"], date="2020-07-19")
    beta = float(result["posterior"]["beta_h"][..., -1].median())
    model = dc.load_model("seir_sei_endemic").values
    loop = beta * 0.1 * 10 * 14 * 7 * model["alpha_v"] / (model["alpha_v"] + model["mu_v"])
    assert analysis.r0 == pytest.approx(loop**0.5, rel=1e-3)
    assert "Too few." in caplog.text
    assert "Too few." in str(analysis)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "reduce_bites (the share of bites prevented)"),
        (["--intervention", "add_predators"], "seir_sei_aquatic has larvae"),
        (["--intervention", "reduce_bites=30"], "Give 0 to 1"),
        (["--intervention", "reduce_bites=nan"], "Give 0 to 1"),
        (["--set", "muv=1"], "Did you mean 'mu_v'"),
        (["--set", "mu_v=-1"], "makes mu_v -1"),
        (["--set", "S_v=S_v-1e9"], "makes S_v -"),
        (["--set", "mu_v=I_h"], "uses I_h, which is not constant"),
        (["--set", "immune=0.9"], "only sets the model's start"),
        (["--set", "rho=0.1"], "what is counted"),
        (["--set", "iota=0", "--start", "2020-07-25"], "2020-07-26 to 2021-07-24"),
        (["--set", "iota=0", "--start", "soon"], "YYYY-MM-DD"),
        (["--set", "iota=0", "--days", 0], "from 1"),
        (["--set", "iota=0", "--horizon", 10**9], "Give 1 to 260"),
    ],
)
def test_bad_options(cli, stored, options, message):
    done = cli("scenario", stored, *options)
    assert done.exit_code == 2
    assert message in done.stderr


def test_the_published_filter_has_no_state_to_go_on_from():
    with pytest.raises(dc.InputError, match="without --preset"):
        scenario(dc.filter_cases(CASES, preset="sandoval"), "reduce_bites")
