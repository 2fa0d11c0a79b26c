import json

import numpy as np
import pytest

import denguecast as dc
from denguecast.inference.published.sandoval import error_measures
from denguecast.inference.published.sandoval_steps import analyse


def test_one_update_matches_the_reference(published):
    entry = published["sandoval.enkf_analysis_step"]
    given = {name: np.array(value) for name, value in entry["inputs"].items()}
    perturbed = np.log1p(given["y_obs"]) + given["perturbations"]
    settings = (given["R_z"], given["inflation"], given["state_rows"])
    updated = analyse(given["ensemble"], given["z_members"], perturbed, *settings)
    np.testing.assert_allclose(updated, entry["recomputed"]["ensemble"], rtol=1e-9)


def test_the_five_error_measures_match_the_reference(published):
    entry = published["sandoval.error_metrics"]
    observed, predicted = (
        np.array([*entry["inputs"][n], last])
        for n, last in (("observed", np.nan), ("predicted", 5))
    )
    assert error_measures(observed, predicted) == pytest.approx(entry["recomputed"], rel=1e-9)


def test_twenty_runs_behave_as_an_independent_implementation_does(shared):
    """That one has pooled mean innovations of -0.020 to 0.041, 0.084 before the update, MAE 119."""
    cases = dc.read_cases(shared / "data/series/honduras_2024_2025.csv", population=1e6)
    runs = [
        dc.filter_cases(cases, preset="sandoval", seed=seed)["innovations"] for seed in range(20)
    ]
    statistics = [json.loads(run.attrs["statistics"]) for run in runs]
    assert -0.020 < np.mean([s["innovation_mean"] for s in statistics]) < 0.041
    assert np.mean([s["first_pass_innovation_mean"] for s in statistics]) == pytest.approx(
        0.084, abs=0.02
    )
    errors = [np.abs(run["predicted"] - cases.counts)[1:].mean() for run in runs]
    assert np.mean(errors) == pytest.approx(119, rel=0.1)


def test_the_preset_skips_missing_weeks_and_keeps_its_bounds(weekly):
    result = dc.filter_cases(
        weekly([300, 320, np.nan, 350, 330], 5e5), preset="sandoval", members=5
    )
    posterior, innovations = result["posterior"], result["innovations"]
    assert np.isnan(innovations["innovation_by_pass"][2]).all()
    for name, low, high in (("beta_h", 0.05, 0.6), ("beta_v", 0.03, 0.5), ("rho_t", 0.05, 0.9)):
        assert (
            low - 1e-12
            <= posterior[name][..., 2].min()
            <= posterior[name][..., 2].max()
            <= high + 1e-12
        )
    np.testing.assert_array_equal(posterior["rho"], posterior["rho_t"][..., -1])
    assert np.isfinite(result["predictions"]["cases"]).all()
    assert result.attrs["population"] == 5e5


def test_the_preset_refuses_assumptions_that_it_would_ignore(weekly):
    with pytest.raises(dc.InputError, match="its own model"):
        dc.filter_cases(
            weekly([1, 2]), dc.Assumptions(likelihood="negative_binomial"), preset="sandoval"
        )
