import json
import runpy

import numpy as np
import pandas as pd
import pytest

from denguecast.data.cases import Cases
from denguecast.data.reader import read_cases
from denguecast.forecasting.export.hubverse import LEVELS, quantiles_of
from denguecast.forecasting.forecast import forecast_cases
from denguecast.forecasting.postprocess import network
from denguecast.forecasting.postprocess.correction import between_knots, to_counts
from denguecast.forecasting.postprocess.features import Features
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.statespace.specification import Assumptions
from training import __main__ as command
from training import examples, panels, priors
from training import network as training


@pytest.fixture(scope="module")
def honduras(shared):
    return read_cases(shared / "data/series/honduras.csv", population=10_825_000)


@pytest.mark.parametrize("frequency", ["weekly", "monthly"])
def test_the_stage_is_trained_and_scored_on_what_a_forecast_sees(honduras, frequency, repository):
    """Learning reads whole series at once, so any glimpse of the future would show here."""
    cases = honduras[:180] if frequency == "weekly" else panels.by_month(honduras[:300])
    run = examples.run_filter(cases, Assumptions())
    issued = runpy.run_path(str(repository / "benchmarks/skill.py"))["issued"]
    knots = list(issued(network.shipped_postprocessor(frequency), run, run.features()))
    for row in [*range(0, len(knots), len(knots) // 8), 52, 53]:
        forecast = forecast_cases(cases[: run.origins[row] + 1], horizon=LEADS)
        learned = to_counts(knots[row] @ between_knots(LEVELS), cases.population)
        # The outermost levels fall between draws that lie far apart.
        assert quantiles_of(forecast.paths)[:, 3:-3] == pytest.approx(learned[:, 3:-3], 0.01)
        assert quantiles_of(forecast.paths)[:, 11] == pytest.approx(learned[:, 11], 1e-3)


def test_the_gradient_is_that_of_the_loss():
    rng = np.random.default_rng(0)
    shapes = [(3, 5), (1, 5), (5, 5), (1, 5), (5, 72), (1, 72), (3, 72)]
    start, direction = ([rng.normal(0, 0.3, shape) for shape in shapes] for _ in range(2))
    inputs, targets = rng.normal(size=(6, 3)), rng.normal(size=(6, LEADS))
    weights = rng.random((6, LEADS))

    def loss(step):
        moved = network.Network(*(a + step * b for a, b in zip(start, direction, strict=True)))
        knots = network.terms_of(network.forward(moved, inputs)[-1]) @ network.STACKING
        miss = targets[..., None] - knots
        return np.sum(miss * (network.KNOTS - (miss < 0)) @ training.KNOT_WEIGHTS * weights) / 6

    slopes = training.gradient(network.Network(*start), inputs, targets, weights)
    along = sum(np.sum(a * b) for a, b in zip(slopes, direction, strict=True))
    assert along == pytest.approx((loss(1e-6) - loss(-1e-6)) / 2e-6, rel=1e-5)


def test_training_finds_a_bias_and_a_spread_and_survives_saving(tmp_path):
    rng, ones = np.random.default_rng(0), np.ones((20_000, LEADS))
    sign = rng.choice([-1.0, 1.0], (len(ones), 1))
    filtered = network.FilterForecast(8 * ones, 0.2 * ones, 0 * ones)
    logs = 8 + 0.1 * sign + 0.2 * 1.5**sign * rng.standard_normal(ones.shape)
    known = training.Examples(sign.repeat(8, 1), np.expm1(logs), filtered.logs, filtered.scale)
    network.save_postprocessor(training.train([known], "weekly", members=1), tmp_path / "stage.npz")
    features = Features(known.features, ones[:, :4], years=0 * sign)
    knots = network.load_postprocessor(tmp_path / "stage.npz").knots(features, filtered)
    true = 8 + 0.1 * sign + 0.2 * 1.5**sign * network.KNOT_SCORES
    np.testing.assert_allclose(knots[:50, 0, 1:-1], true[:50, 1:-1], atol=0.05)


def test_priors_follow_the_places():
    rng, dates = np.random.default_rng(0), pd.date_range("2020-01-05", periods=100, freq="7D")
    places = [
        Cases(dates, np.rint(level * np.exp(0.4 * rng.standard_t(4, 100))), population=1e7)
        for level in (200, 600, 2000)
    ]
    noise = priors.learn_priors(places, "weekly")["observation_sd"]
    assert noise.median == pytest.approx(0.4, rel=0.25)
    assert noise.sd >= 0.4


def test_months_keep_the_cases_and_the_gaps():
    dates = pd.date_range("2023-01-01", periods=22, freq="7D")
    counts = np.where(dates == "2023-04-09", np.nan, 70_000)
    months = panels.by_month(Cases(dates, counts))
    assert list(months.dates.month) == [2, 3, 4, 5]
    np.testing.assert_allclose(months.counts, [280_000, 310_000, np.nan, 310_000], rtol=0.003)


def test_the_refit_writes_what_the_package_reads(honduras, tmp_path, monkeypatch):
    table = honduras[:45].to_frame().assign(population=honduras.population)
    towns = [table.assign(region=f"{name} - Valley") for name in ("Ash", "Elm", "Oak")]
    pd.concat(towns).to_csv(tmp_path / "towns.csv", index=False)
    monkeypatch.setattr(command, "PRIORS_FILE", tmp_path / "priors.json")
    monkeypatch.setattr(command, "weights_file", lambda frequency: tmp_path / f"{frequency}.npz")
    monkeypatch.setattr(command, "series_from", lambda *given: [*examples.series_from(*given)][:4])
    for frequency in ("weekly", "monthly"):
        monkeypatch.setitem(training._RESTRAINTS, frequency, training.Restraint(5, 1, 0))
    command.refit(tmp_path)
    for frequency, learned in json.loads(command.PRIORS_FILE.read_text()).items():
        assert learned.keys() == priors.VAGUE.keys()
        stage = network.load_postprocessor(tmp_path / f"{frequency}.npz")
        for new, old in zip(
            stage.committee, network.shipped_postprocessor(frequency).committee, strict=True
        ):
            assert new.shape == old.shape
            assert np.isfinite(new).all()
