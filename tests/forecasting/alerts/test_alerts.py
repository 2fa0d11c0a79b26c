import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import denguecast as dc
from denguecast.forecasting.alerts.alert import alerts, alerts_from, assess
from denguecast.forecasting.alerts.levels import AlertLevel
from denguecast.forecasting.forecast import Forecast, forecast_cases
from denguecast.forecasting.late_reports import completed
from denguecast.results.concerns import Concern
from denguecast.workflow.storage.tables import alert_part, as_part

# Five years of these give a centre of 26 and a threshold of 56, and the present is in March.
HISTORY = [*np.repeat([10, 20, 30, 40], 52), *[50] * 53, *[25] * 8]


def series(counts, population=1e5):
    dates = pd.date_range("2010-01-03", periods=len(counts), freq="7D")
    return dc.Cases(dates, counts, population=population)


def forecast(counts, *, crossing=0.0, growth=0.5, usual=25.0, incomplete=0):
    cases, share = series(counts), np.arange(100) / 100
    paths = np.full((4, 100), usual)
    paths[2, share < crossing] = 57
    rt, known = np.where(share < growth, 1.2, 0.8), completed(cases, incomplete).counts
    return Forecast(
        cases, cases.next_dates(4), paths, paths, rt, known, incomplete, (), np.zeros(len(cases))
    )


@pytest.mark.parametrize(
    ("counts", "options", "level", "reason"),
    [
        ([*HISTORY, 25, 25], {}, "normal", "below"),
        ([*HISTORY, 56, 56], {}, "normal", "below"),
        ([*HISTORY, 10, 20], {"growth": 0.95}, "normal", "below"),
        ([*HISTORY, 25, 40], {"growth": 0.95}, "watch", "growing"),
        ([*HISTORY, 25, 25], {"crossing": 0.35}, "watch", "crossing_possible"),
        ([*HISTORY, 25, 57], {}, "watch", "just_above"),
        ([*HISTORY, 25, 25], {"crossing": 0.6}, "warning", "crossing_likely"),
        ([*HISTORY, 57, 57], {}, "epidemic", "above"),
        ([*HISTORY, 57, np.nan, 57], {}, "epidemic", "above"),
        ([*HISTORY, 80, 90, 3], {"incomplete": 1}, "epidemic", "above"),
        ([*HISTORY, 25, 80, 70], {"incomplete": 2}, "epidemic", "above"),
        ([*HISTORY, 80, 90, *[np.nan] * 5], {}, "unknown", "no_recent_count"),
        ([300, 300], {}, "unknown", "no_channel"),
        ([200, 300], {"growth": 0.95}, "watch", "growing_no_channel"),
        ([1], {"growth": 0.95, "usual": 1.0}, "normal", "few_cases"),
    ],
)
def test_levels(counts, options, level, reason):
    alert = alerts_from(forecast(counts, **options))
    assert (alert.level.code, alert.reason.code) == (level, reason)
    assert level.upper() in str(alert)


def test_the_codes_are_stable_and_in_order():
    codes = [level.code for level in sorted(AlertLevel)]
    assert codes == ["normal", "unknown", "watch", "warning", "epidemic"]


def test_probabilities_are_shares_of_the_draws():
    alert = alerts_from(forecast(HISTORY, crossing=0.62, growth=0.71))
    assert list(alert.table["p_crossing"]) == [0, 0, 0.62, 0]
    assert alert.p_growth == 0.71
    assert f"{alert.table['date'][2]:%Y-%m-%d}" in str(alert.reason)


def test_a_fall_that_looks_like_late_reports_is_no_all_clear():
    late = Concern("late_reports", {"date": "2015-03-01", "periods": 1})
    alert = alerts_from(replace(forecast([*HISTORY, 2]), concerns=(late,)))
    assert alert.level is AlertLevel.UNKNOWN
    assert "--incomplete 1" in alert.to_frame()["warnings"][0]


def test_a_channel_of_few_years_says_so():
    assert "only 3 earlier years" in str(alerts_from(forecast(HISTORY[:170])))


def test_one_case_in_a_village_of_zeros_is_no_epidemic_but_an_outbreak_is():
    assert alerts(series([0] * 320 + [1], 3000)).level is AlertLevel.NORMAL
    assert alerts(series([0] * 320 + [2, 6, 14], 3000)).level is AlertLevel.EPIDEMIC


def test_growth_raises_both_probabilities_before_the_count_crosses():
    # An outbreak late in each earlier year shows the filter that transmission here does change.
    weeks, peaks = np.arange(len(HISTORY)), np.array([36, 94, 140, 198, 246])
    past = np.rint(HISTORY * np.exp(1.5 * np.exp(-(((weeks[:, None] - peaks) / 5) ** 2)).sum(1)))
    cases = series([*past, 25, 25, 26, 29, 33, 37, 42, 47, 53])
    rising, flat = alerts(cases, seed=3), alerts(series([*past, *[25] * 9]))
    assert rising.p_growth > flat.p_growth
    assert (rising.table["p_crossing"] > flat.table["p_crossing"]).all()
    assert rising.to_frame().equals(alerts_from(forecast_cases(cases, seed=3)).to_frame())


def test_past_reporting_faults_do_not_move_the_threshold():
    counts = np.random.default_rng(0).poisson(300, len(HISTORY)).astype(float)
    next_week_in_2012 = len(HISTORY) - 3 * 52 - 1
    faulty, blank = counts.copy(), counts.copy()
    faulty[next_week_in_2012 : next_week_in_2012 + 2] = 0, 600
    blank[next_week_in_2012 : next_week_in_2012 + 2] = np.nan
    expected = dc.endemic_channel(series(blank, 1e6))["threshold"][-4:].to_numpy()
    assert dc.endemic_channel(series(faulty, 1e6))["threshold"].iloc[-4] > 2 * expected[0]
    np.testing.assert_allclose(alerts(series(faulty, 1e6)).table["threshold"], expected)
    trusting = alerts(series(faulty, 1e6), dc.Assumptions(trust="all"))
    assert trusting.table["threshold"][0] > 2 * expected[0]


@pytest.mark.parametrize("counts", [HISTORY, [3, 4]])
def test_a_batch_writes_the_alerts_own_table(counts):
    made = forecast(counts, crossing=0.4)
    made = replace(made, cases=replace(made.cases, region='=a, "b"'))
    assert alert_part(assess(made)) == as_part(alerts_from(made).to_frame())


def test_the_command(cli, tmp_path):
    file = tmp_path / "town.csv"
    series([*HISTORY, 70, 90, 4]).to_frame().to_csv(file, index=False)
    done = cli("alerts", file, "--population", 100000, "--incomplete", 1)
    assert list(pd.read_csv(io.StringIO(done.stdout))["level"]) == ["epidemic"] * 4
    assert "EPIDEMIC" in done.stderr
    channel = cli("alerts", file, "--channel", "--epidemic-years", "2010,2011").stdout
    assert pd.read_csv(io.StringIO(channel))["years"].iloc[-1] == 3
    assert cli("alerts", file, "--epidemic-years", "last").exit_code == 2
