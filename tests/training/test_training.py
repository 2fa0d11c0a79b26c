import json
import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from denguecast.data.cases import Cases
from denguecast.forecasting.export.hubverse import quantiles_of
from denguecast.forecasting.forecast import forecast_cases
from denguecast.forecasting.paths import DRAWS
from denguecast.forecasting.postprocess import network
from denguecast.forecasting.postprocess.correction import between_knots, to_counts
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.forecasting.together.adjustment import coefficients_file, shipped_coefficients
from denguecast.statespace.specification import Assumptions
from training import __main__ as command
from training import postprocessing, priors
from training.descent import Settings
from training.hindcasts import hindcast
from training.panels import Place


def place_of(cases):
    return Place(cases, "panel", "country", "continent")


@pytest.mark.parametrize("frequency", ["weekly", "monthly"])
def test_the_networks_are_trained_and_scored_on_what_a_forecast_sees(simulated, frequency):
    """Training reads whole series at once, so any glimpse of the future would show here.

    Every count is trusted, since a forecast takes back a recent doubt and training does not.
    """
    cases, trusting = simulated(120, level=300, frequency=frequency), Assumptions(trust="all")
    past = hindcast("reported", place_of(cases), trusting)
    knots = past.issued(network.shipped_postprocessor(frequency))
    ranks = (np.arange(DRAWS) + 0.5) / DRAWS
    for row in (0, 20, 52, 53, 110):
        paths = forecast_cases(cases[: past.origins[row] + 1], trusting).paths
        learned = to_counts(knots[row, :4] @ between_knots(ranks), cases.population)
        assert quantiles_of(paths) == pytest.approx(quantiles_of(learned), 1e-3)


def test_nothing_is_learned_from_after_the_cutoff(simulated):
    cases = simulated(70)
    other = replace(cases, counts=np.where(np.arange(70) < 60, cases.counts, 3 * cases.counts))
    last_day = str((cases.dates[60] + pd.Timedelta(days=5)).date())
    one, two = (
        postprocessing.examples_of(hindcast("reported", place_of(c), Assumptions()), last_day)
        for c in (cases, other)
    )
    assert len(one.inputs) == 59
    for ours, theirs in zip(one, two, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_training_finds_a_bias_and_a_spread_and_survives_saving(tmp_path):
    rng, ones = np.random.default_rng(0), np.ones((20_000, LEADS))
    sign = rng.choice([-1.0, 1.0], (len(ones), 1))
    targets = 0.5 * sign + 1.5**sign * rng.standard_normal(ones.shape)
    known = postprocessing.Examples(sign.repeat(8, 1), targets, ones, ones[:, 0])
    fitted = postprocessing.fit_examples(
        [("", known)], Settings(500, 0.1, 0.1, width=16, members=1)
    )
    network.save_ensemble(fitted.ensemble, tmp_path / "weights.npz")
    outputs = network.load_ensemble(tmp_path / "weights.npz").outputs(known.inputs[:50])
    true = 0.5 * sign + 1.5**sign * network.KNOT_SCORES
    np.testing.assert_allclose(network.knot_scores(outputs)[:, 0, 1:-1], true[:50, 1:-1], atol=0.25)


def test_priors_follow_the_places():
    rng, dates = np.random.default_rng(0), pd.date_range("2020-01-05", periods=100, freq="7D")
    places = [
        place_of(
            Cases(dates, np.rint(level * np.exp(0.4 * rng.standard_t(4, 100))), population=1e7)
        )
        for level in (200, 600, 2000)
    ]
    noise = priors.learn_priors(places, "weekly")["observation_sd"]
    assert noise.median == pytest.approx(0.4, rel=0.25)
    assert noise.sd >= 0.4


def test_the_refit_writes_what_the_package_reads(simulated, write_cases, tmp_path, monkeypatch):
    write_cases(tmp_path / "towns.csv", *(simulated(30, seed=k, region=f"T{k}") for k in range(2)))
    for frequency, settings in postprocessing.SETTINGS.items():
        monkeypatch.setitem(
            postprocessing.SETTINGS, frequency, settings._replace(steps=20, members=1)
        )
    command.refit([tmp_path], tmp_path / "out", priors=True)
    for frequency, learned in json.loads(
        (tmp_path / "out" / command.PRIORS_FILE).read_text()
    ).items():
        assert learned.keys() == priors.VAGUE.keys()
        ours = network.load_ensemble(network.weights_file(frequency, tmp_path / "out"))
        shipped = network.shipped_postprocessor(frequency).ensemble
        for new, old in zip(ours.members, shipped.members, strict=True):
            assert new.shape[1:] == old.shape[1:]
            assert np.isfinite(new).all()
    coefficients = np.load(coefficients_file(tmp_path / "out"))
    assert coefficients.shape == shipped_coefficients().shape
    assert 0 < np.abs(coefficients).max() < np.inf


def test_the_former_command_says_where_it_went():
    with pytest.raises(SystemExit, match="python -m training"):
        runpy.run_module("denguecast.forecast.learning", run_name="__main__")
