"""Files written by release 0.1.0, from made-up counts. Every later release must open them whole."""

import logging
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import denguecast as dc
from denguecast.forecasting import state
from denguecast.report.notebook import Kernel
from denguecast.results.datatree import cases_of

FIXTURES = Path(__file__).parents[1] / "fixtures"
COUNTS = [21, 18, np.nan, 31, 28, 40, 47, 44, 61, 70]


@pytest.mark.parametrize("name", ["filter_v1.nc", "posterior_v1.nc"])
def test_a_result_opens_and_can_be_continued(name):
    result = dc.open_result(FIXTURES / name)
    np.testing.assert_array_equal(cases_of(result).counts, COUNTS)
    assert result["posterior"]["Rt"].dims == ("chain", "draw", "date")
    assert result["posterior"]["expected_cases"][..., -1].median() == pytest.approx(70, rel=0.2)
    assert result["predictions"]["cases"].sizes["date"] == 4
    averted = dc.scenario(result, {"reduce_bites": 0.5}, horizon=4).summary.loc["cases_averted"]
    assert averted["lower"] > 0


def test_stored_results_can_be_compared():
    table = dc.compare(FIXTURES / "filter_v1.nc", FIXTURES / "posterior_v1.nc")
    assert (table["distance"] < 1).all()


def test_an_older_algorithms_state_is_not_resumed_even_for_its_own_place():
    mark = (FIXTURES / "forecast_v1.fingerprint").read_text().strip()
    with pytest.raises(state.UnusableStateError, match="another version of the filter"):
        state.from_bytes((FIXTURES / "forecast_v1.state").read_bytes(), mark)


def test_a_state_is_refiltered_with_a_note_and_then_resumed(tmp_path, caplog):
    saved = shutil.copy(FIXTURES / "forecast_v1.state", tmp_path)
    cases = cases_of(dc.open_result(FIXTURES / "filter_v1.nc"))
    caplog.set_level(logging.INFO)
    for said in ("another version of the filter", "Resumed from the saved state"):
        resumed = dc.forecast_cases(cases, state=saved)
        assert said in caplog.text
        np.testing.assert_array_equal(resumed.paths, dc.forecast_cases(cases).paths)


@pytest.mark.parametrize(
    ("name", "chosen"), [("place_v1.state", ["--region", "Norte"]), ("regions_v1.state", [])]
)
def test_the_command_gives_a_fresh_runs_table_from_a_state(name, chosen, cli, tmp_path):
    words = ["forecast", FIXTURES / "regions_v1.csv", *chosen]
    saved, fresh = shutil.copy(FIXTURES / name, tmp_path), cli(*words).stdout
    for said in ("another version of the filter", "Resumed from the saved state"):
        resumed = cli(*words, "--state", saved)
        assert (resumed.exit_code, resumed.stdout) == (0, fresh)
        assert said in resumed.stderr


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES / "run_v1", tmp_path / "run")


def test_a_run_opens_whole(folder):
    run = dc.open_run(folder)
    for name, result in zip(("filter.nc", "posterior.nc"), run.results, strict=True):
        for path, group in xr.load_datatree(folder / name).subtree_with_keys:
            opened = result[path].to_dataset()
            xr.testing.assert_equal(opened[list(group.data_vars)], group.to_dataset())
    for name in ("forecast", "comparison", "alerts", "channel", "skill"):
        assert getattr(run, name).shape == pd.read_csv(folder / f"{name}.csv").shape
    assert "About 270" in run.describe()


def test_a_run_gets_a_new_report_and_a_scenario(folder, cli):
    assert cli("report", folder, "--lang", "es", "--no-notebook").exit_code == 0
    assert '<html lang="es"' in (folder / "report.html").read_text(encoding="utf-8")
    projected = cli("scenario", folder / "posterior.nc", "--intervention", "reduce_bites=0.5")
    assert projected.exit_code == 0, projected.stderr
    assert "averted" in projected.stdout + projected.stderr


def test_a_runs_notebook_executes(folder):
    notebook = nbformat.read(folder / "report.ipynb", as_version=4)
    with Kernel(folder) as kernel:
        kernel.execute(notebook).result()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    assert not [output for output in outputs if output.get("name") == "stderr"]


def test_a_model_file_with_every_key_opens():
    model = dc.load_model(FIXTURES / "model_v1.toml")
    assert (model.population, model.transmission, model.reporting) == ("N", "beta", "seen")
    assert model.ranges == {"beta": (0.05, 1), "I": (1, 100)}
    assert model.priors == {"seen": dc.Prior("logitnormal", 0.3, 0.5)}
    assert (model.covariates, model.infected) == ({"T": "temperature"}, ("I",))
    assert model.interventions["distance"].most_effort == 0.9
    ill = dc.simulate(model, [10], values={"beta": 0})["I"][0]
    assert ill == pytest.approx(10 * np.exp(-1))
