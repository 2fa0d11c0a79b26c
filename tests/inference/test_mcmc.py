import json
import logging
import runpy
import signal
import subprocess
import sys

import arviz as az
import h5py
import numpy as np
import pytest
from scipy import stats

import denguecast as dc
from denguecast.inference.mcmc import calibration, settings
from denguecast.inference.mcmc import density as densities
from denguecast.inference.mcmc.diagnostics import diagnose
from denguecast.inference.mcmc.sampler import sample
from denguecast.results.comparison import measure
from denguecast.results.datatree import warnings_of


@pytest.fixture(scope="module")
def cases(few_cases):
    return few_cases


def test_the_gradient_is_the_densitys(cases, monkeypatch):
    seen = []
    monkeypatch.setattr(calibration, "sample", lambda *given: seen.append(given) or sample(*given))
    dc.calibrate(cases, draws=10, tune=10)
    density, rng = seen[0][0], np.random.default_rng(0)
    point = density.start + rng.normal(size=len(density.start)) / 2
    steps = 1e-6 * np.eye(len(point))
    slopes = [(density(point + step)[0] - density(point - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(density(point)[1], slopes, rtol=1e-5, atol=1e-6)


def test_the_result_has_what_arviz_needs(posterior):
    assert posterior["posterior"]["Rt"].dims == ("chain", "draw", "date")
    assert posterior["sample_stats"]["diverging"].shape == (4, 2000)
    assert posterior["predictions"]["cases"].sizes["date"] == 4
    assert posterior["log_likelihood"]["cases"].sizes["date"] == 7
    stored = json.loads(posterior.attrs["diagnostics"])
    names = [*posterior["information"]["unknown"].to_numpy(), "Rt"]
    rhat = az.rhat(posterior, var_names=names).dataset
    assert stored["rhat"] == pytest.approx(max(float(v.max()) for v in rhat.values()))
    assert stored["rhat"] <= 1.01


def test_the_filter_agrees_and_compare_names_where_it_does_not(cases, posterior, caplog):
    filtered = dc.filter_cases(cases)
    assert dc.compare(filtered, posterior)["agrees"].all()
    filtered["posterior"]["Rt"][..., 2:] *= 2
    row = dc.compare(posterior, filtered).iloc[0]
    assert not row["agrees"]
    assert "disagree on log Rt" in row["disagreement"] in caplog.text
    assert "2020-01-19 to 2020-02-23" in row["disagreement"]


def test_the_measures_of_a_known_shift(posterior):
    shifted = posterior.copy(deep=True)
    logs = np.log(posterior["posterior"]["Rt"])
    shifted["posterior"]["Rt"] = np.exp(logs + 0.5 * logs.std(["chain", "draw"]))
    gaps = measure(shifted, posterior)["log Rt"]
    np.testing.assert_allclose([gaps.distance, gaps.wasserstein, gaps.sd_ratio / 2], 0.5)
    np.testing.assert_allclose(gaps.interval_overlap, (3.29 - 0.5) / (3.29 + 0.5), atol=0.03)


def test_the_monte_carlo_errors_are_the_scatter_between_runs(posterior):
    rng, reference = np.random.default_rng(0), posterior.isel(draw=slice(0, 200))

    def simulated(mean, sd):
        result = reference.copy()
        logs = rng.normal(mean, sd, (4, 200, 1)).repeat(8, axis=-1)
        result["posterior"]["Rt"] = reference["posterior"]["Rt"].copy(data=np.exp(logs))
        return result

    runs = [measure(simulated(0.6, 1.25), simulated(0, 1))["log Rt"] for _ in range(40)]
    scatter = np.std([[gaps.distance[0], gaps.sd_ratio[0]] for gaps in runs], axis=0)
    np.testing.assert_allclose(np.mean([gaps.errors for gaps in runs], axis=0), scatter, rtol=0.4)
    at_the_limit = [gaps._replace(distance=0 * gaps.distance) for gaps in runs]
    assert sum(gaps.agrees() for gaps in at_the_limit) >= 35
    assert not any(gaps.agrees() for gaps in runs)


def test_results_of_different_series_are_not_compared(cases, posterior):
    with pytest.raises(dc.InputError, match="different counts"):
        dc.compare(dc.filter_cases(cases[:5]), posterior)


def test_a_second_series_compiles_nothing(weekly, posterior, monkeypatch):
    monkeypatch.setattr(densities, "_compile", None)
    other = dc.calibrate(weekly([400] * 13, population=3e6), draws=50)
    assert other["posterior"]["expected_cases"].median() == pytest.approx(400, rel=0.05)


def test_failed_diagnostics_are_loud(cli, cases, posterior, tmp_path):
    cases.to_frame().to_csv(tmp_path / "cases.csv", index=False)
    arguments = ("--population", 2e4, "--draws", 20, "--out", tmp_path / "posterior.nc")
    result = cli("calibrate", tmp_path / "cases.csv", *arguments)
    assert result.exit_code == 0
    assert "WARNING: The chains hold too few" in result.stderr
    assert "Because draws was given, it did not run again" in result.stderr
    stored = dc.open_result(tmp_path / "posterior.nc")
    assert "ess" in [warning["code"] for warning in warnings_of(stored)]
    assert not dc.compare(dc.filter_cases(cases), stored)["reference_trusted"].any()


def test_the_usual_options_reach_the_sampler(cases, posterior):
    options = {"chains": 1, "tune": 200, "draws": 301, "target_accept": 0.98}
    result = dc.calibrate(cases, **options)
    assert options.items() <= json.loads(result.attrs["settings"]).items()
    assert result["posterior"]["rho"].shape == (1, 301)
    rates = [tree["sample_stats"]["acceptance_rate"].mean() for tree in (result, posterior)]
    assert rates[0] > 0.94 > rates[1]
    assert json.loads(result.attrs["diagnostics"])["rhat"] < 1.2


@pytest.mark.parametrize("sampler", ["pymc", "numpyro"])
def test_the_other_samplers_find_the_same_posterior(cases, posterior, sampler):
    pytest.importorskip(sampler)
    result = dc.calibrate(cases, nuts_sampler=sampler, chains=1, tune=60, draws=100)
    gaps = measure(result, posterior)["log expected cases"]
    assert np.median(gaps.distance) < 0.6
    assert 0.6 < np.median(gaps.sd_ratio) < 1.6


@pytest.mark.parametrize(
    "option",
    [{"chains": 0}, {"chains": 2.5}, {"tune": 0}, {"target_accept": 1}, {"nuts_sampler": "stan"}],
)
def test_a_bad_option_is_refused_by_name(cases, option):
    with pytest.raises(dc.InputError, match=next(iter(option)).removeprefix("nuts_")):
        dc.calibrate(cases, **option)


def test_a_second_run_keeps_what_the_user_chose():
    chosen = settings.SamplerSettings(chains=2, target_accept=0.7)
    first, second = chosen.first_run(), chosen.second_run(52, ess=300, has_diverged=True)
    assert (second.chains, second.target_accept) == (2, 0.7)
    assert (second.tune, second.draws) == (2 * first.tune, 2 * first.draws)


@pytest.mark.parametrize(
    ("periods", "ess", "thin"), [(52, 900, 1), (52, 250, 3), (52, 0, 4), (5200, 250, 1)]
)
def test_a_second_run_is_as_long_as_is_needed_and_fits(periods, ess, thin):
    assert settings.SamplerSettings().second_run(periods, ess, has_diverged=False).thin == thin


def test_a_saved_posterior_is_small_and_whole(cases, posterior, tmp_path):
    dc.save_result(posterior, tmp_path / "posterior.nc")
    stored = dc.open_result(tmp_path / "posterior.nc")
    assert stored.identical(posterior)
    with h5py.File(tmp_path / "posterior.nc") as file:
        for name in ("posterior/Rt", "posterior/beta_h", "log_likelihood/cases"):
            assert file[name].id.get_storage_size() < 2 * file[name].size
    for result in (stored, dc.filter_cases(cases)):
        for group in ("posterior", "predictions"):
            np.testing.assert_allclose(result[group]["Rt_human"], result[group]["Rt"] ** 2)


def test_a_run_that_fails_is_repeated_with_more_steps_and_draws(cases, monkeypatch):
    most_steps = []

    def counting(*arguments):
        chains = sample(*arguments)
        most_steps.append(chains.statistics["n_steps"].max())
        return chains

    monkeypatch.setattr(calibration, "sample", counting)
    monkeypatch.setattr(settings, "_QUICK_DEPTH", 1)
    monkeypatch.setattr(settings, "_MOST_THINNING", 2)
    result = dc.calibrate(cases, chains=2)
    assert json.loads(result.attrs["settings"])["thin"] == 2
    assert result["posterior"]["rho"].shape == result["sample_stats"]["lp"].shape == (2, 2000)
    assert most_steps[0] == 1 < most_steps[1]
    assert json.loads(result.attrs["diagnostics"])["rhat"] <= 1.01


def test_stuck_or_divergent_chains_fail_the_diagnostics():
    sound, calm = np.random.default_rng(0).normal(size=4000), np.zeros((4, 1000), dtype=bool)
    assert not diagnose({"a": sound}, calm).concerns()
    for draws in (sound + (np.arange(4000) < 1000), np.repeat([1.0, 2, 3, 4], 1000)):
        assert diagnose({"a": sound, "b": draws}, calm).concerns()[0].details["name"] == "b"
    calm[0, :5] = True
    assert [c.code for c in diagnose({"a": sound}, calm).concerns()] == ["divergences"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_while_sampling_keeps_the_earlier_result(cases, posterior, tmp_path):
    cases.to_frame().to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "posterior.nc").write_text("earlier")
    program = (
        "import nutpie, signal; from denguecast.cli.main import main; sample = nutpie.sample;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "nutpie.sample = lambda *a, **k: (sample(*a, **k), print(flush=True))[0]; main()"
    )
    arguments = [
        "calibrate",
        "cases.csv",
        "--population=2e4",
        "--draws=99999",
        "--out=posterior.nc",
    ]
    command = [sys.executable, "-c", program, *arguments]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.5)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert (tmp_path / "posterior.nc").read_text() == "earlier"


def test_ranks_of_the_truth_are_uniform(repository, posterior, caplog):
    caplog.set_level(logging.ERROR)
    script = runpy.run_path(str(repository / "validation/simulated_truth.py"))
    trials = script["experiments"](data_sets=20, weeks=8, draws=50)
    found = [script["ranks"](truth, result) for truth, _, result in trials]
    for name in found[0]:
        shares = [np.ravel(ranks[name])[-1] for ranks in found]
        assert stats.kstest(shares, "uniform").pvalue > 0.001 / len(found[0]), name


def test_an_epidemic_that_leaves_few_to_infect_is_sampled(weekly):
    weeks = np.arange(24)
    expected = 30 + 1400 * np.exp(-(((weeks - 9) / 5) ** 2))
    town = dc.calibrate(weekly(np.random.default_rng(0).poisson(expected), population=1e5))
    assert town["posterior"]["final_state"].sel(state="S_h").quantile(0.05) < 0.25 * 1e5
    assert not warnings_of(town)
