import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import denguecast as dc
from denguecast.forecasting.trend import reliability, rose_after


def test_a_rise_is_of_four_periods_over_four_and_needs_all_eight():
    counts = np.array([5, 5, 5, 5, 5, 5, 5, 5, 6, 1, np.nan, 9])
    rose = rose_after(counts, np.arange(2, 9))
    np.testing.assert_array_equal(rose, [np.nan, 0, 1, 0, np.nan, np.nan, np.nan])


def test_reliability_pools_each_fifth():
    table = reliability(np.array([0.1, 0.15, 0.9, 1, 0.5]), np.array([0, 1, 1, 1, np.nan]))
    assert table.to_numpy().tolist() == [["0-20%", 2, 0.125, 0.5], ["80-100%", 2, 0.95, 1]]


def test_the_probability_is_the_paths_own_whatever_the_horizon(simulated):
    cases = simulated()
    forecast = dc.forecast_cases(cases)
    share = np.mean(np.rint(forecast.paths).sum(axis=0) > cases.counts[-4:].sum())
    assert forecast.p_rise == pytest.approx(share, abs=0.02)
    assert {dc.forecast_cases(cases, horizon=h).p_rise for h in (1, 9)} == {forecast.p_rise}


def test_after_a_surge_the_last_four_are_as_reported(simulated):
    cases = simulated()
    cases = replace(cases, counts=[*cases.counts[:-1], 8 * cases.counts[-1]])
    forecast = dc.forecast_cases(cases)
    share = np.mean(np.rint(forecast.paths).sum(axis=0) > cases.counts[-4:].sum())
    assert forecast.doubts.kind[-1] == "surge"
    assert forecast.p_rise == pytest.approx(share)


def test_both_commands_add_the_same_row_for_each_origin(cli, simulated, write_cases, tmp_path):
    cases = simulated(30)
    whole, cut = write_cases(tmp_path / "a.csv", cases), write_cases(tmp_path / "b.csv", cases[:21])
    past = cli("backtest", whole, "--trend", "--start", f"{cases.dates[20]:%Y-%m-%d}")
    rows = cli("forecast", cut, "--trend").stdout
    assert past.stdout.startswith(rows)
    assert "happened" in past.stderr
    row = pd.read_csv(io.StringIO(rows)).iloc[-1]
    assert row[["target", "output_type", "output_type_id"]].tolist() == ["trend", "pmf", "rise"]
    assert np.isnan(row["horizon"])
    assert past.stdout.count(",trend,") == 10
