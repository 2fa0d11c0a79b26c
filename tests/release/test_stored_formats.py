"""Files written by release 0.1.0, from made-up counts. Every later release must open them whole."""

import logging
import shutil
from pathlib import Path

import numpy as np
import pytest

import denguecast as dc
from denguecast.forecasting import state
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


def test_a_filter_state_is_read_and_gives_the_forecast_of_a_fresh_run(tmp_path, caplog):
    saved = shutil.copy(FIXTURES / "forecast_v1.state", tmp_path)
    mark = (FIXTURES / "forecast_v1.fingerprint").read_text().strip()
    track = state.from_bytes(Path(saved).read_bytes(), mark)
    np.testing.assert_array_equal(track.inputs[:, 1], COUNTS)

    cases = cases_of(dc.open_result(FIXTURES / "filter_v1.nc"))
    with caplog.at_level(logging.INFO):
        resumed = dc.forecast_cases(cases, state=saved)
    assert "damaged" not in caplog.text
    np.testing.assert_array_equal(resumed.paths, dc.forecast_cases(cases).paths)


def test_a_model_file_with_every_key_opens():
    model = dc.load_model(FIXTURES / "model_v1.toml")
    assert (model.population, model.transmission, model.reporting) == ("N", "beta", "seen")
    assert model.ranges == {"beta": (0.05, 1), "I": (1, 100)}
    assert model.priors == {"seen": dc.Prior("logitnormal", 0.3, 0.5)}
    assert (model.covariates, model.infected) == ({"T": "temperature"}, ("I",))
    assert model.interventions["distance"].most_effort == 0.9
    ill = dc.simulate(model, [10], values={"beta": 0})["I"][0]
    assert ill == pytest.approx(10 * np.exp(-1))
