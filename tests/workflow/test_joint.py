"""`--together` and `--total`, through the commands."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import denguecast as dc

JOINT = ("--together", "--total", "All", "--trend", "--workers", 1)


@pytest.fixture(scope="module")
def places(simulated):
    """South has a gap, and West starts late and ends early."""
    south = simulated(30, region="South", level=4, seed=1)
    south = replace(south, counts=np.where(np.arange(30) == 25, np.nan, south.counts))
    return [simulated(30, region="North"), south, simulated(29, region="West", seed=2)[5:]]


def cut(places, periods):
    last = places[0].dates[periods - 1]
    return [cases[: (cases.dates <= last).sum()] for cases in places]


def table_of(done):
    assert done.exit_code == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


def test_the_command_on_a_cut_file_gives_the_backtests_rows(places, cli, write_cases, tmp_path):
    file, options = tmp_path / "cases.csv", (*JOINT, "--horizon", 2)
    done = cli("backtest", write_cases(file, *places), *options, "--start", "2018-06-17")
    assert "region_alone" in done.stderr and "denguecast_total" in done.stderr
    past = table_of(done)
    for periods, unscored in ((25, None), (26, "South")):
        table = table_of(cli("forecast", write_cases(file, *cut(places, periods)), *options))
        assert list(table["location"].unique()) == ["North", "South", "West", "All"]
        rows = past[past["reference_date"] == table["reference_date"][0]]
        np.testing.assert_array_equal(rows["value"], table[table["location"] != unscored]["value"])


def test_a_state_and_a_longer_horizon_change_nothing(places, cli, write_cases, tmp_path):
    file, state = tmp_path / "cases.csv", ("--state", tmp_path / "state")
    table_of(cli("forecast", write_cases(file, *cut(places, 27)), *JOINT, *state))
    resumed = cli("forecast", write_cases(file, *places), *JOINT, *state, "--horizon", 3)
    assert "Resumed" in resumed.stderr
    fresh = table_of(cli("forecast", file, *JOINT, "--horizon", 20)).query("~(horizon >= 3)")
    pd.testing.assert_frame_equal(table_of(resumed), fresh.reset_index(drop=True))
    assert fresh["reference_date"].nunique() == 1


def test_a_cluster_gives_the_same(places, tmp_path):
    regions, joint = {cases.region: cases for cases in places}, {"together": True, "total": "All"}
    dc.forecast_regions(regions, tmp_path / "here.csv", workers=1, **joint)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, processes=False, silence_logs=50, **loopback) as cluster:
        address = cluster.scheduler_address
        dc.forecast_regions(regions, tmp_path / "far.csv", scheduler=address, **joint)
    assert (tmp_path / "far.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_only_together_moves_a_region_and_the_total_is_their_sum(places):
    regions = {cases.region: cases for cases in cut(places, 25)}
    alone, summed, together = (
        dc.forecast_regions(regions, workers=1, **options).results
        for options in ({}, {"total": "All"}, {"together": True})
    )
    for name in regions:
        np.testing.assert_array_equal(summed[name].paths, alone[name].paths)
        assert not np.array_equal(together[name].paths, alone[name].paths)
    means = sum(forecast.paths.mean(axis=1) for forecast in alone.values())
    assert summed["All"].paths.mean(axis=1) == pytest.approx(means, rel=0.05)
    only = dc.forecast_regions(regions["North"], together=True).results["North"]
    np.testing.assert_array_equal(only.paths, alone["North"].paths)


def test_a_total_that_lacks_a_region_is_not_written(places, cli, write_cases, tmp_path):
    file = write_cases(tmp_path / "cases.csv", places[0], replace(places[2], population=10))
    done = cli("forecast", file, *JOINT)
    assert done.exit_code == 3
    assert "A total needs every region" in done.stderr
    assert set(pd.read_csv(io.StringIO(done.stdout))["location"]) == {"North"}
    assert cli("forecast", file, "--total", "North").exit_code == 2
