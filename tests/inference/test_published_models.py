"""Each published model, through its place's file, on that place's data."""

import json

import numpy as np
import pytest

import denguecast as dc
from denguecast.results.datatree import warnings_of
from denguecast.scenarios.projecting import scenario


@pytest.fixture
def case_of(repository, shared):
    def case_of(place, series, observe=None):
        folder = shared / "data/series"
        population = json.loads((folder / "populations.json").read_text("utf-8"))[series]
        cases = dc.read_cases(folder / f"{series}.csv", population=population)
        return cases, dc.Assumptions(repository / f"models/{place}.toml", observe=observe)

    return case_of


@pytest.mark.parametrize(
    ("place", "series", "observe"),
    [
        ("cali", "cali_2010", None),
        ("itagui", "itagui_2015_2017", None),
        ("neiva", "neiva_2016_2017", None),
        ("brazil", "brazil_monthly", None),
        ("brazil", "brazil_monthly", "severe_cases"),
    ],
)
def test_the_filter_follows_the_counts_and_a_scenario_goes_on(case_of, place, series, observe):
    cases, assumptions = case_of(place, series, observe)
    result = dc.filter_cases(cases, assumptions, draws=200)
    assert warnings_of(result) == []

    fitted = result["posterior"].to_dataset().median(["chain", "draw"])
    misses = np.log1p(cases.counts) - np.log1p(fitted["expected_cases"].to_numpy())
    assert np.mean(misses**2) < 0.5 * np.var(np.log1p(cases.counts))
    if observe:
        # The model's severe share is constant and the reported one is not, so only the level fits.
        logs = np.log1p(cases.columns[observe])
        misses = logs - np.log1p(fitted[f"expected_{observe}"].to_numpy())
        assert np.mean(misses**2) < np.var(logs)
        assert abs(np.median(misses)) < np.log(1.5)
    # Rt is above 1 while cases rise: a wrong time unit or threshold would break this.
    growth = np.gradient(np.log(fitted["expected_cases"].to_numpy()))
    assert np.mean((fitted["Rt"].to_numpy() > 1) == (growth > 0)) > 0.6

    summary = scenario(result, {"reduce_bites": 0.25}, horizon=4).summary
    assert summary.loc["rt_factor", "median"] == pytest.approx(0.75, abs=1e-3)
    # A forecast path without a case has none to avert.
    assert (summary.loc["cases_averted"] > 0).equals(summary.loc["cases_without"] > 0)
    assert summary.loc["cases_averted", "median"] > 0


def test_a_model_without_susceptible_states_starts_from_the_first_count(repository, simulated):
    cases, assumptions = simulated(level=250), dc.Assumptions(repository / "models/cali.toml")
    first = dc.filter_cases(cases[:4], assumptions, draws=10)["innovations"].isel(date=0)
    assert abs(first["innovation"]) < first["innovation_sd"]
