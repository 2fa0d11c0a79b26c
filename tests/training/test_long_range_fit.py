import numpy as np
import pandas as pd
import pytest

from denguecast.data.cases import Cases
from denguecast.forecasting.long_range.copula import Copula
from denguecast.forecasting.long_range.weights import load_weights, save_weights, shipped_weights
from denguecast.forecasting.postprocess.network import KNOT_SCORES
from training import joining


@pytest.fixture
def standard_normal_forecasts(monkeypatch):
    """The long range is made to forecast log counts of mean 12 and sd 1."""
    monkeypatch.setattr(
        joining, "long_range_knots", lambda _, __, horizon: np.tile(12 + KNOT_SCORES, (horizon, 1))
    )


def monthly(logs):
    dates = pd.date_range("2000-01-01", periods=len(logs), freq="MS")
    return Cases(dates, np.expm1(12 + logs), "monthly")


@pytest.mark.usefixtures("standard_normal_forecasts")
def test_the_copula_of_simulated_errors_is_recovered():
    truth, rng = Copula(scale=8, smoothness=1.8, tail=1, stretch=0), np.random.default_rng(0)
    root = np.linalg.cholesky(truth.correlation(240) + 1e-9 * np.eye(240))
    series = [monthly(root @ rng.standard_normal(240)) for _ in range(100)]
    fitted = joining.fit_copula(None, series, "monthly")
    np.testing.assert_allclose(fitted.correlation(18), truth.correlation(18), atol=0.1)


@pytest.mark.usefixtures("standard_normal_forecasts")
def test_a_short_range_that_knows_more_is_kept_longer():
    rng, origins = np.random.default_rng(0), np.arange(5)
    levels = rng.standard_normal(30)
    knowing = [
        joining.ShortRange(monthly(np.full(30, x)), origins, np.full((5, 8, 9), 12 + x))
        for x in levels
    ]
    misled = [each._replace(knots=24 - each.knots) for each in knowing]
    assert joining.fit_handover(None, knowing) > 15
    assert joining.fit_handover(None, misled) < 1.5


def test_the_weights_read_back_as_they_were_written(tmp_path):
    save_weights(shipped_weights(), tmp_path)
    np.testing.assert_equal(load_weights(tmp_path), shipped_weights())
