"""Forecasts and alerts when the latest counts are wrong or suddenly high, on invented files."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import denguecast as dc

FILES = Path(__file__).with_name("faulty_counts")
STEADY = np.random.default_rng(0).poisson(100, 40).tolist()


def weekly(counts):
    dates = pd.date_range("2020-01-05", periods=len(counts), freq="7D")
    return dc.Cases(dates, np.array(counts, float), population=1e6)


def interval(forecast):
    return np.quantile(forecast.paths[0], [0.05, 0.5, 0.95])


@pytest.mark.parametrize(
    ("name", "named", "low", "median", "high"),
    [
        ("two_false_zeros", "17 24", (2000, 3700), (3300, 4300), (3800, 6000)),
        ("false_zeros_then_normal", "10 17", (2500, 3900), (3500, 4400), (3900, 6000)),
        ("holiday_week", "24", (700, 3200), (3300, 4300), (3800, 6000)),
        ("backlog", "10 17 24", (2000, 3800), (3300, 4400), (3800, 6500)),
        ("outbreak_from_nothing", "24", (0, 5), (0, 600), (150, 2000)),
        ("tenfold_jump", "24", (10, 35), (25, 300), (140, 1000)),
        ("true_zeros", "", (0, 0), (0, 2), (2, 8)),
    ],
)
def test_each_fault_is_named_and_survived(cli, name, named, low, median, high):
    done = cli("forecast", FILES / f"{name}.csv")
    said = "".join(line for line in done.stderr.splitlines() if "trust" in line)
    assert [day for day in ("03", "10", "17", "24") if f"2023-12-{day}" in said] == named.split()
    table = pd.read_csv(io.StringIO(done.stdout)).query("horizon == 0").set_index("output_type_id")
    for level, (least, most) in {0.05: low, 0.5: median, 0.95: high}.items():
        assert least <= table["value"][level] <= most


@pytest.mark.parametrize("likelihood", ["log1p", "negative_binomial"])
@pytest.mark.parametrize("ending", [[0], [0, 0], [0, 0, 0], [0, 0, 104], [2]])
def test_false_zeros_are_forecast_like_blanks(ending, likelihood):
    assumed = dc.Assumptions(likelihood=likelihood)
    blanks = [count if count > 50 else np.nan for count in ending]
    faulty, blank = (dc.forecast_cases(weekly(STEADY + e), assumed) for e in (ending, blanks))
    np.testing.assert_allclose(interval(faulty)[1:], interval(blank)[1:], rtol=0.07)
    np.testing.assert_array_equal(faulty.trusted, blank.completed)


def test_a_handful_of_cases_after_thousands_is_unreported_too():
    cases = replace(weekly([80 * count for count in STEADY] + [3, 5]), population=1e8)
    forecast = dc.forecast_cases(cases)
    assert forecast.doubts.kind[-2:].tolist() == ["unreported"] * 2
    assert interval(forecast)[1] == pytest.approx(8000, rel=0.25)


@pytest.mark.parametrize(
    ("ending", "low", "high"),
    [
        pytest.param([0] * 9, 0, 1, id="a collapse to nothing"),
        pytest.param([50, 25, 12, 6], 0, 20, id="halving"),
        pytest.param([21, 18, 22, 19], 14, 30, id="a fifth is reported from now on"),
        pytest.param([1000, 1050], 700, 1500, id="a second high week"),
        pytest.param([1000, 103], 80, 130, id="a one-off"),
        pytest.param([np.nan, 205], 85, 125, id="a blank week's cases come with the next"),
        pytest.param([np.nan, np.nan, 310], 80, 130, id="and two weeks' cases"),
        pytest.param([np.nan, 1000, 1050], 700, 1500, id="an outbreak after a blank week"),
        pytest.param([300, 900, 2700], 1500, 9000, id="trebling"),
    ],
)
def test_what_lasts_is_followed(ending, low, high):
    assert low <= interval(dc.forecast_cases(weekly(STEADY + ending)))[1] <= high


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("level", "outbreak", "after"),
    [
        (1, [12, 55, 120], [5, 12, 2, 0]),
        (3, [40, 200, 700], [9, 4, 0, 1]),
        (100, [], [2, 1, 0, 1]),
        (2000, [], [40, 25, 30, 12]),
    ],
)
def test_an_abrupt_collapse_is_followed_and_not_expected_to_rebound(seed, level, outbreak, after):
    usual = np.random.default_rng(seed).poisson(level, 60).tolist()
    for weeks in (2, 3, 4):
        forecast = dc.forecast_cases(weekly([*usual, *outbreak, *after[:weeks]]))
        assert interval(forecast)[1] <= 2 * max(after)
    assert np.median(forecast.paths[-1]) <= max(after)
    assert not forecast.doubts.is_fault[-4:].any()


@pytest.mark.parametrize("seed", range(4))
def test_weekly_doubling_is_followed_and_its_continuation_spanned(seed):
    usual = np.random.default_rng(seed).poisson(100, 40).tolist()
    _, median, high = interval(dc.forecast_cases(weekly([*usual, 200, 400, 800, 1600])))
    assert median > 1600 and high > 0.9 * 3200


@pytest.mark.parametrize("seed", range(3))
def test_the_filter_learns_the_growth_of_an_outbreak_from_a_flat_level(seed):
    usual = np.random.default_rng(seed).poisson(100, 60).tolist()
    forecast = dc.forecast_cases(weekly([*usual, 200, 400, 800, 1600]))
    first, *_, fourth = np.median(forecast.raw_paths, axis=1)
    assert first > 1600 and fourth > 1.5 * first


@pytest.mark.parametrize("seed", range(3))
def test_seasons_that_start_from_nothing_are_not_taken_for_noise(seed):
    rng, months = np.random.default_rng(seed), np.arange(129)
    counts = np.rint(rng.lognormal(5, 0.7, len(months))) * np.isin(months % 12, [6, 7, 8, 9])
    cases = dc.Cases(pd.date_range("2010", None, len(months), "MS"), counts, "monthly")
    forecast = dc.forecast_cases(cases, population=1e6)
    assert np.median(forecast.raw_paths[0]) > 10


def test_a_large_countrys_quiet_months_are_believed():
    season = np.exp(5 * np.cos(2 * np.pi * np.arange(96) / 12) + 1.5)
    counts, dates = np.random.default_rng(0).poisson(season), pd.date_range("2010", None, 96, "MS")
    forecast = dc.forecast_cases(dc.Cases(dates, counts, "monthly", population=2e8))
    assert (counts == 0).sum() > 10 and not forecast.doubts.is_fault.any()


@pytest.mark.parametrize("level", [5, 30, 1000])
def test_a_tenfold_jump_raises_the_alert_at_once(level):
    usual = np.random.default_rng(level).poisson(level, 40).tolist()
    before, after = (dc.alerts(weekly([*usual, last])) for last in (level, 10 * level))
    assert after.reason.code == "surged"
    assert after.level > before.level
    assert after.p_growth > before.p_growth


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("growth", [1.1, 1.2])
def test_a_tenfold_jump_raises_an_alert_that_growth_had_raised_already(seed, growth):
    *rising, last = np.random.default_rng(seed).poisson(100 * growth ** np.arange(13)).tolist()
    before, after = (dc.alerts(weekly([*STEADY, *rising, times * last])) for times in (1, 10))
    assert (before.level.code, after.level.code) == ("watch", "warning")


def test_false_zeros_are_no_all_clear():
    assert dc.alerts(weekly([*STEADY, 0, 0])).level.code != "normal"


def test_a_repeated_row_is_seen_where_chance_would_not_repeat_it():
    counts = np.random.default_rng(1).poisson(20_000 * 1.05 ** np.arange(20)).tolist()
    cases = replace(weekly([*counts, counts[-1]]), population=1e8)
    assert dc.forecast_cases(cases).doubts.kind[-2:].tolist() == ["", "repeated"]


def test_the_user_overrules_either_way():
    zeros, steady = weekly([*STEADY, 0, 0]), weekly([*STEADY, 160])
    # Any day of a week stands for it.
    believed = dc.forecast_cases(zeros, dc.Assumptions(trust=["2020-10-11", "2020-10-21"]))
    assert interval(believed)[1] < 10
    assert not believed.doubts.p_fault[-2:].any()
    doubted = dc.forecast_cases(steady, dc.Assumptions(distrust="2020-10-11"))
    blank = dc.forecast_cases(weekly([*STEADY, np.nan]))
    assert (doubted.doubts.p_fault[-1], doubted.doubts.kind[-1]) == (1, "overruled")
    np.testing.assert_allclose(interval(doubted), interval(blank))


@pytest.mark.parametrize(
    ("assumed", "message"),
    [
        ({"trust": "2020-10-11", "distrust": "2020-10-11"}, "both trusted and distrusted"),
        ({"distrust": "all"}, "not a date"),
    ],
)
def test_a_senseless_overruling_is_refused(assumed, message):
    with pytest.raises(dc.InputError, match=message):
        dc.Assumptions(**assumed)


def test_an_overruling_outside_the_series_is_warned_of():
    forecast = dc.forecast_cases(weekly(STEADY), dc.Assumptions(distrust="2031-01-01"))
    assert "2031-01-01" in " ".join(map(str, forecast.concerns))


def test_the_filters_result_stores_the_doubts_and_passes_over_the_fault():
    result = dc.filter_cases(weekly([*STEADY[:20], 0, 0, np.nan, *STEADY[20:]]), draws=200)
    p_fault = result["reporting"]["p_fault"].to_numpy()
    assert np.flatnonzero(p_fault > 0.5).tolist() == [20, 21] and np.isnan(p_fault[22])
    assert result["posterior"]["expected_cases"][..., 21].median() == pytest.approx(100, rel=0.2)
    assert "2020-05-24, 2020-05-31" in result.attrs["notes"]


def test_a_saved_state_gives_a_fresh_runs_answer_through_faults(tmp_path):
    cases = weekly([*STEADY, 0, 0, 0, 410, 99, 25, 900, 950, 0, 1000])
    for stop in range(40, len(cases) + 1):
        resumed = dc.forecast_cases(cases[:stop], state=tmp_path / "state")
        np.testing.assert_array_equal(resumed.paths, dc.forecast_cases(cases[:stop]).paths)
    overruled = dc.Assumptions(trust=cases.dates[-2])
    resumed = dc.forecast_cases(cases, overruled, state=tmp_path / "state")
    np.testing.assert_array_equal(resumed.paths, dc.forecast_cases(cases, overruled).paths)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(12))
def test_no_series_is_too_wild_for_a_finite_forecast(seed):
    rng = np.random.default_rng(seed)
    population = 10 ** rng.uniform(2.5, 9)
    levels = np.exp(rng.uniform(-5, np.log(population / 60), 40))
    counts = np.floor(np.repeat(levels, rng.integers(1, 12))[:40])
    counts[1:][rng.random(39) < rng.choice([0, 0.1, 0.7])] = np.nan
    paths = dc.forecast_cases(replace(weekly(counts), population=population)).paths
    assert ((paths >= 0) & (paths <= population)).all()
