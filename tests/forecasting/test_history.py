import numpy as np
import pytest

from denguecast.data.weeks import YEAR_DAYS
from denguecast.forecasting.postprocess.autoregression import expected_changes
from denguecast.forecasting.postprocess.history import History


def weekly(logs, reported):
    zeros = np.zeros(len(logs))
    return History(52, (7.0 * np.arange(len(logs))).tobytes(), reported, logs, zeros, zeros + 1)


@pytest.mark.parametrize("origins", [[0], [69], [3, 4, 5], [0, 9, 33, 64, 69]])
def test_fading_sums_are_those_of_their_definition(origins):
    rng, memories = np.random.default_rng(0), np.array([2, 30])
    values, reported = rng.standard_normal((70, 3)), rng.random(70) < 0.8
    sums = weekly(values[:, 0], reported).fading_sums(values.T, np.array(origins), memories)
    for origin, found in zip(origins, sums.transpose(1, 2, 0), strict=True):
        for memory, row in zip(memories, found, strict=True):
            terms = [np.exp((t - origin) / memory) * values[t] for t in range(origin + 1)]
            assert row == pytest.approx(reported[: origin + 1] @ np.array(terms))


def test_the_autoregression_learns_a_season_and_sees_nothing_after_an_origin():
    logs, origins = 6 + 2 * np.sin(2 * np.pi * 7 * np.arange(400) / YEAR_DAYS), np.arange(380, 390)
    changes = expected_changes(weekly(logs, logs > 0), origins, 4)
    true = logs[origins[:, None] + np.arange(1, 5)] - logs[origins, None]
    np.testing.assert_allclose(changes, true, atol=0.01)
    cut = weekly(logs[:385], logs[:385] > 0)
    np.testing.assert_allclose(expected_changes(cut, origins[[4]], 4), changes[[4]])
