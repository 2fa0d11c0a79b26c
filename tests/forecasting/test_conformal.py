import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from denguecast import Cases, load_model
from denguecast.forecasting.postprocess.conformal import UNTRIED, judged_origins
from denguecast.forecasting.postprocess.network import KNOT_SCORES, KNOTS
from denguecast.statespace.periods import Covariate, periods_of

CLAIMED = np.tile(6 + 0.2 * KNOT_SCORES, (4, 1))


@pytest.mark.parametrize("true_sd", [0.12, 0.27])
def test_intervals_that_are_too_wide_or_narrow_come_to_hold_what_they_claim(true_sd):
    logs = np.random.default_rng(0).normal(6, true_sd, 2000)
    spread, issued = UNTRIED, []
    judged = set(judged_origins(np.expm1(logs), 52))
    for t, count in enumerate(np.expm1(logs)):
        spread = spread.after(count, CLAIMED if t in judged else None, 52)
        issued.append(spread.applied(CLAIMED)[0])
    below = dict(zip(KNOTS, (logs[1:, None] < issued[:-1]).mean(axis=0), strict=True))
    assert below[0.75] - below[0.25] == pytest.approx(0.5, abs=0.02)
    assert below[0.95] - below[0.05] == pytest.approx(0.9, abs=0.015)


def test_a_forecast_is_judged_once_at_each_lead_and_never_by_a_missing_count():
    spread, widths = UNTRIED.after(400, CLAIMED, 52), []
    for count in (1e6, np.nan, 1e6, 1e6, 1e6):
        spread = spread.after(count, None, 52)
        widths.append(spread.logs[0])
    np.testing.assert_allclose(np.divide(widths, widths[0]), [1, 1, 2, 3, 3])


@given(st.integers(53, 70), st.integers(0, 12), st.sampled_from(["weekly", "monthly"]))
def test_the_periods_foreseen_are_those_of_the_series_cut_there(repository, known, lag, frequency):
    dates = pd.date_range("2020-01-01", periods=80, freq="MS" if frequency == "monthly" else "7D")
    if frequency == "weekly":  # a year whose last week is long
        dates += pd.to_timedelta(2 * (np.arange(80) > 60), "D")
    warmth = np.where(np.arange(80) % 7, np.random.default_rng(0).normal(26, 2, 80), np.nan)
    warmth[:53] = np.arange(53) % 5
    cases = Cases(dates, np.ones(80), frequency, columns={"temperature": warmth})
    given = load_model(repository / "models/temperature.toml"), [Covariate("temperature", lag)]
    foreseen = periods_of(cases, *given, 8).foreseen(known, 8)
    cut = periods_of(cases[:known], *given, 8).between(known, known + 8)
    np.testing.assert_array_equal(foreseen.regressors, cut.regressors)
    np.testing.assert_array_equal(foreseen.edges, cut.edges)
    np.testing.assert_array_equal([*foreseen.forcing.values()], [*cut.forcing.values()])
