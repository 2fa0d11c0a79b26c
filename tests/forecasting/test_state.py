import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from denguecast._util.errors import InputError
from denguecast.forecasting import state
from denguecast.forecasting.forecast import Forecaster, ForecastOptions, forecast_cases
from denguecast.model.prior import Prior
from denguecast.statespace.specification import Assumptions

WEATHER = Assumptions(covariates=["temperature"])


@pytest.fixture(scope="module")
def cases(simulated):
    return simulated(90)


def update_forecast(cases, assumptions, saved, **options):
    forecaster = Forecaster(ForecastOptions(assumptions, **options))
    forecast, messages = forecaster.resume(cases, saved or b"")
    return forecast, forecaster.saved(), messages[0].text


@pytest.fixture(scope="module")
def saved(cases):
    return update_forecast(cases[:80], WEATHER, None)[1]


def resume(cases, assumptions, saved, **options):
    """The note, once the result is seen to be that of a run from the start."""
    resumed, kept, note = update_forecast(cases, assumptions, saved, **options)
    fresh = update_forecast(cases, assumptions, None, **options)[0]
    np.testing.assert_array_equal(resumed.paths, fresh.paths)
    np.testing.assert_array_equal(resumed.reproduction, fresh.reproduction)
    assert resumed.concerns == fresh.concerns
    return note, kept


def changed(values, at, to):
    return np.where(np.arange(len(values)) == at, to, values)


def test_a_weekly_update_takes_only_what_is_new_or_revised(cases, saved, steps):
    update_forecast(replace(cases, counts=changed(cases.counts, 78, 99))[:81], WEATHER, saved)
    assert len(steps) == 9
    for length in (81, 82, 83):
        steps.clear()
        _, saved, note = update_forecast(cases[:length], WEATHER, saved)
        assert len(steps) == 1
        assert "New periods: 1" in note
    assert len(saved) < 60_000


@pytest.mark.parametrize("length", [80, 81])
def test_without_a_new_count_nothing_is_filtered(cases, saved, steps, length):
    blank = replace(cases, counts=changed(cases.counts, 80, np.nan))[:length]
    update_forecast(blank, WEATHER, saved)
    assert not steps
    assert "New periods: 0" in resume(blank, WEATHER, saved)[0]


def test_a_covariate_revised_before_its_lag_has_passed_is_noticed(cases):
    lagged = Assumptions(covariates=["temperature:20"])
    warmer = {"temperature": changed(cases.columns["temperature"], 66, 35)}
    saved = update_forecast(cases[:80], lagged, None)[1]
    assert "revised" in resume(replace(cases, columns=warmer), lagged, saved)[0]


@settings(max_examples=12)
@given(st.lists(st.tuples(st.integers(60, 90), st.integers(0, 89), st.integers(0, 3)), max_size=3))
def test_any_course_of_files_gives_the_result_of_a_fresh_run(cases, saved, course):
    for length, at, incomplete in course:
        revised = replace(cases, counts=changed(cases.counts, at, np.nan if at % 2 else 40))
        _, saved = resume(revised[:length], WEATHER, saved, incomplete=incomplete)


@pytest.mark.parametrize(("at", "again"), [(30, "from the start"), (77, "from there")])
def test_a_revised_count_or_covariate_is_noticed(cases, saved, at, again):
    warmer = {"temperature": changed(cases.columns["temperature"], max(at, 60), 35)}
    note, _ = resume(replace(cases, counts=changed(cases.counts, at, 99)), WEATHER, saved)
    assert f"{cases.dates[at]:%Y-%m-%d}" in note
    assert again in note
    assert again in resume(replace(cases, columns=warmer), WEATHER, saved)[0]


@pytest.mark.parametrize(
    "change",
    [
        {"values": {"gamma_h": 0.21}},
        {"values": {"N_h": 3e6}},
        {"priors": {"observation_sd": Prior("lognormal", 0.3, 0.2)}},
        {"likelihood": "negative_binomial"},
        {"covariates": ["temperature:1"]},
    ],
)
def test_other_assumptions_are_noticed(cases, saved, change):
    assert "not used" in resume(cases, replace(WEATHER, **change), saved)[0]


@pytest.mark.parametrize(
    ("name", "other"), [("ALGORITHM", state.ALGORITHM + 1), ("shipped_numbers", lambda: "refitted")]
)
def test_another_algorithm_or_other_weights_are_noticed(cases, saved, monkeypatch, name, other):
    monkeypatch.setattr(state, name, other)
    assert "not used" in resume(cases, WEATHER, saved)[0]


def test_a_damaged_or_foreign_state_is_set_aside(cases, saved):
    flipped = saved[:5000] + bytes([saved[5000] ^ 1]) + saved[5001:]
    for bad in (saved[:-3], saved[:200], flipped, saved.replace(b"state 3", b"state 2", 1)):
        assert "not used" in resume(cases, WEATHER, bad)[0]


def test_another_file_is_never_overwritten(cases, tmp_path):
    file = tmp_path / "cases.csv"
    file.write_text("date,cases\n")
    with pytest.raises(InputError, match="would be overwritten"):
        forecast_cases(cases, state=file)
    assert file.read_text() == "date,cases\n"


def test_an_interrupted_save_leaves_the_old_state(cases, tmp_path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    file = tmp_path / "place.state"
    forecast_cases(cases[:20], state=file)
    before = file.read_bytes()
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        forecast_cases(cases[:21], state=file)
    assert file.read_bytes() == before
