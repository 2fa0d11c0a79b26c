from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from denguecast.data.cases import Cases
from denguecast.data.reader import read_cases
from denguecast.forecasting.forecast import forecast_cases
from denguecast.forecasting.late_reports import completed, reported_shares
from denguecast.statespace.reporting import NOWCAST_SD

DELAY = np.array([0.3, 0.35, 0.2, 0.1, 0.05])


@pytest.fixture(scope="module")
def listed():
    """A steady 400 cases a week, with every report in."""
    delays = np.random.default_rng(0).poisson(400 * DELAY, (80, len(DELAY)))
    dates = pd.date_range("2020-01-05", periods=80, freq="7D")
    return Cases(dates, delays.sum(axis=1), population=1e6, delays=delays)


def codes(forecast):
    return [concern.code for concern in forecast.concerns]


def test_the_delay_is_recovered(listed):
    shares, _ = reported_shares(listed[:70].delays, 52)
    assert shares[:-6:-1] == pytest.approx(DELAY.cumsum(), abs=0.015)


def test_a_line_list_is_corrected_for_its_delay(listed):
    known = listed[:70]
    assert known.counts[-1] < 150
    assert completed(known).counts[-4:].sum() == pytest.approx(listed.counts[66:70].sum(), rel=0.05)
    forecast = forecast_cases(known)
    assert np.median(forecast.paths, axis=1) == pytest.approx(400, rel=0.2)
    assert not codes(forecast)


def test_reports_from_after_the_last_period_leave_nothing_to_add(listed):
    np.testing.assert_array_equal(completed(listed).counts, listed.counts)


def test_the_same_counts_without_their_delays_are_warned_of(listed):
    assert "late_reports" in codes(forecast_cases(replace(listed[:70], delays=None)))
    assert not codes(forecast_cases(replace(listed, delays=None)))


def test_following_the_warning_mends_the_forecast(listed):
    cases = replace(listed[:70], delays=None)
    late = forecast_cases(cases).concerns[0].details["periods"]
    mended = forecast_cases(cases, incomplete=late)
    assert "late_reports" not in codes(mended)
    assert mended.dates[0] == cases.dates[-1] + pd.Timedelta(days=7)
    assert np.median(mended.paths[0]) == pytest.approx(400, rel=0.2)


@pytest.mark.parametrize("scatter", [0, 0.25])
def test_the_nowcasts_sd_is_its_real_error(scatter):
    """The share of a week's reports that come at once varies by `scatter`, on the log scale."""
    rng = np.random.default_rng(1)
    level = 400 * np.exp(rng.normal(0, 0.2, 260))
    prompt = 0.4 * np.exp(rng.normal(0, scatter, 260).clip(-0.8, 0.8))
    delays = rng.poisson(level[:, None] * np.column_stack([prompt, 1 - prompt]))
    dates = pd.date_range("2020-01-05", periods=260, freq="7D")
    final = Cases(dates, delays.sum(axis=1), delays=delays)
    nowcasts = [completed(final[:stop]) for stop in range(60, 259)]
    errors = [
        np.log((1 + now.counts[-1]) / (1 + final.counts[len(now) - 1]))
        / now.columns[NOWCAST_SD][-1]
        for now in nowcasts
    ]
    assert np.std(errors) == pytest.approx(1, abs=0.25)


def test_a_publishers_nowcast_replaces_the_counts_and_its_limits_widen_the_forecast(listed):
    def width(reach):
        nowcast, limits = listed.counts[:70], np.append(np.ones(67), [reach] * 3)
        columns = {"nowcast": nowcast, "nowcast_lower": nowcast / limits}
        forecast = forecast_cases(replace(listed[:70], delays=None, columns=columns))
        np.testing.assert_array_equal(forecast.completed, nowcast)
        low, median, high = np.quantile(forecast.paths[0], [0.05, 0.5, 0.95])
        assert median == pytest.approx(400, rel=0.2)
        return np.log(high / low)

    assert width(1) < width(1.3) < width(2.5)
    assert width(2.5) > 1.3 * width(1)


def test_infodengues_nowcast_is_used(shared):
    cases = read_cases(shared / "data/exports/infodengue_sao_paulo.csv")
    forecast = forecast_cases(cases)
    assert forecast.completed[-1] == cases.columns["nowcast"][-1] > 4 * cases.counts[-1]
    assert np.median(forecast.paths[0]) > 2 * cases.counts[-1]
