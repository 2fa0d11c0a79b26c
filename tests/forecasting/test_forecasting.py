import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from denguecast._util.errors import InputError
from denguecast.data.cases import Cases
from denguecast.data.reader import read_cases
from denguecast.forecasting.forecast import forecast_cases, origins_of, past_forecasts
from denguecast.forecasting.scoring.backtesting import backtest
from denguecast.statespace.specification import Assumptions


@pytest.fixture(scope="module")
def san_juan(shared):
    return read_cases(shared / "data/series/san_juan.csv", population=2_217_968)


@pytest.fixture(scope="module")
def town(simulated):
    return simulated(230)


def weekly(counts, population=100_000):
    dates = pd.date_range("2020-01-05", periods=len(counts), freq="7D")
    return Cases(dates, counts, population=population)


def test_the_command_on_a_cut_file_gives_the_backtests_rows(town, write_cases, cli, tmp_path):
    file = write_cases(tmp_path / "town.csv", town[:125])
    extras = ("--scores", tmp_path / "scores.csv", "--baselines", tmp_path / "rivals")
    result = cli("backtest", file, "--out", tmp_path / "all.csv", *extras)
    write_cases(file, town[:119])
    header, *rows = cli("forecast", file).stdout.splitlines()
    everything = (tmp_path / "all.csv").read_text().splitlines()
    assert len(rows) == 4 * 23
    assert [header, *rows] == [r for r in everything if r[:10] in (header[:10], rows[0][:10])]
    methods = set(pd.read_csv(tmp_path / "scores.csv")["method"])
    assert methods == {"denguecast", *(path.stem for path in (tmp_path / "rivals").iterdir())}
    assert len(methods) == 7
    assert all(method in result.stdout for method in methods)


@pytest.mark.parametrize(("frequency", "horizon"), [("weekly", 104), ("monthly", 24)])
def test_a_long_backtest_knows_nothing_after_its_origins(simulated, frequency, horizon):
    cases = simulated(2 * horizon, frequency=frequency)
    rows = backtest(cases, start=cases.dates[-4], horizon=horizon).forecasts[: horizon * 23]
    assert rows.equals(forecast_cases(cases[:-3], horizon=horizon).to_hubverse())
    assert rows[: 11 * 23].equals(forecast_cases(cases[:-3], horizon=11).to_hubverse())


@pytest.mark.parametrize("source", ["covariate", "line list"])
def test_past_forecasts_know_nothing_later(source, town):
    cases, assumptions = town[:56], Assumptions(covariates=["temperature:2"])
    if source == "line list":
        rng = np.random.default_rng(0)
        delays = rng.multinomial(cases.counts.astype(int), [0.5, 0.3, 0.15, 0.05])
        cases, assumptions = replace(cases, delays=delays), None
    for past in list(past_forecasts(cases, assumptions, start=cases.dates[35]))[::5]:
        alone = forecast_cases(cases[: len(past.cases)], assumptions)
        np.testing.assert_array_equal(past.paths, alone.paths)


def test_a_backtest_neither_uses_nor_scores_incomplete_counts(town):
    cases, options = town[:40], {"start": town.dates[30], "incomplete": 2}
    result = backtest(cases, **options)
    halved = replace(cases, counts=cases.counts // np.r_[np.ones(38), 2, 2])
    assert backtest(halved, **options).scores.equals(result.scores)
    assert result.scores["scored"].max() == 7
    assert (
        result.forecasts[-92:]
        .reset_index(drop=True)
        .equals(forecast_cases(cases, incomplete=2).to_hubverse())
    )
    flat = result.baselines["flat"].query("output_type_id == 0.5")["value"]
    np.testing.assert_allclose(flat[-4:], cases.counts[37])


def test_it_beats_the_rules_on_years_that_no_panel_holds(san_juan):
    table = backtest(san_juan[:330]).scores.groupby("method").mean()
    assert table["wis"].idxmin() == "denguecast"
    assert 0.85 < table.loc["denguecast", "coverage_90"] < 0.95


@pytest.mark.parametrize(
    "counts",
    [[7], [0] * 60, [np.nan, 4, np.nan, np.nan], [3] * 30 + [20_000], [50] * 20 + [np.nan] * 30],
    ids=["one count", "zeros", "gaps", "backlog", "long silence"],
)
def test_awkward_series_get_a_valid_table(counts):
    values = forecast_cases(weekly(counts)).to_hubverse()["value"].to_numpy().reshape(4, 23)
    assert (np.diff(values) >= 0).all()
    assert 0 <= values.min() <= values.max() <= 100_000


def test_a_village_without_cases_expects_none():
    forecast = forecast_cases(weekly([0] * 150))
    assert not np.quantile(forecast.paths, 0.85, axis=1).any()
    assert "few_cases" in [concern.code for concern in forecast.concerns]


def test_the_first_periods_keep_the_filters_ranks_whatever_the_horizon(town):
    forecast = forecast_cases(town, horizon=52)
    assert forecast.paths.shape == (52, 1000)
    for lead in (0, 3):
        assert spearmanr(forecast.paths[lead], forecast.raw_paths[lead]).statistic > 0.98
    assert forecast.to_hubverse()[:92].equals(forecast_cases(town).to_hubverse())


def test_the_seed_moves_the_paths_but_no_quantile(town):
    one, other = (forecast_cases(town[:80], seed=seed) for seed in (1, 2))
    assert not np.array_equal(one.paths, other.paths)
    assert one.to_hubverse().equals(other.to_hubverse())


def test_growth_is_continued_and_shows_in_rt():
    counts = np.random.default_rng(0).poisson(20 * 1.2 ** np.arange(20))
    forecast = forecast_cases(weekly(counts, 1e7))
    assert (np.diff(np.median(forecast.paths, axis=1), prepend=counts[-1]) > 0).all()
    assert np.mean(forecast.reproduction > 1) > 0.9


def test_monthly_data_with_other_assumptions(simulated):
    cases = simulated(40, frequency="monthly", level=400)
    result = backtest(cases, Assumptions(likelihood="negative_binomial"))
    assert result.forecasts["reference_date"].dt.is_month_end.all()
    assert result.scores["wis"].notna().all()
    assert result.scores["scored"].max() == 15


def test_origins_are_the_counts_after_two_years_or_all_in_a_short_series():
    counts = np.ones(108)
    counts[105] = np.nan
    assert list(origins_of(weekly(counts))) == [104, 106, 107]
    assert list(origins_of(weekly(counts), "2022-01-10")) == [106, 107]
    assert list(origins_of(weekly([np.nan, 1, 2]))) == [1, 2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cases: forecast_cases(cases, horizon=106), "1 to 105"),
        (lambda cases: forecast_cases(cases, incomplete=3), "fewer periods"),
        (lambda cases: forecast_cases(cases, incomplete=-1), "0 or more"),
        (lambda cases: forecast_cases(replace(cases, population=None)), "--population"),
        (lambda cases: backtest(cases, start="soon"), "YYYY-MM-DD"),
        (lambda cases: backtest(cases, start="2031-01-01"), "Start earlier"),
        (lambda cases: backtest(cases[:1]), "no count to score"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(weekly([1, 2, 3]))


def test_the_command_imports_nothing_heavy(town, write_cases, tmp_path):
    script = (
        "import sys; from denguecast.cli.main import main; main(standalone_mode=False);"
        "heavy = {'pymc', 'xarray', 'scipy.stats', 'jax', 'distributed', 'loky'};"
        "sys.exit(' '.join(heavy & set(sys.modules)) or 0)"
    )
    words = ["forecast", write_cases(tmp_path / "town.csv", town[:30])]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(pd.read_csv(io.StringIO(done.stdout))) == 92


def test_a_doubling_outbreak_is_not_expected_to_stop_at_once():
    steady = np.random.default_rng(0).poisson(100, 60).tolist()
    paths = forecast_cases(weekly([*steady, 200, 400, 800, 1600], 1_000_000)).paths
    median, upper = np.quantile(paths[0], [0.5, 0.95])
    assert median > 1600
    assert upper > 1.5 * 1600
