import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import denguecast as dc
from denguecast.forecasting.seasons.gaps import whole_paths
from denguecast.forecasting.seasons.span import span_of

MONTHS = pd.date_range("2019-01-01", periods=48, freq="MS")
YEAR = np.array([5, 10, 40, 90, 90, 30, 10, 5, 3, 2, 2, 3])
# The years 2019 to 2022 total 290, 870, 290 and 580.
FOUR_YEARS = dc.Cases(MONTHS, np.outer([1, 3, 1, 2], YEAR).ravel(), "monthly", "Town", 1e6)


def table_of(done):
    assert done.exit_code == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


def codes(season):
    return {concern.code for concern in season.concerns}


def test_a_season_that_is_over_is_as_observed_and_peaks_at_the_earliest_of_equals():
    season = dc.season(FOUR_YEARS, start="2022-01-01", end="2022-12-01")
    assert season.quantiles().drop_duplicates().to_dict("records") == [
        {"peak_date": pd.Timestamp("2022-04-01"), "peak_cases": 180, "total_cases": 580}
    ]
    assert season.chances.to_numpy().tolist() == [[1, 0], [1, 0]]
    later = dc.season(FOUR_YEARS, start="2022-01-02", end="2022-11-30")
    assert set(later.samples["total_cases"]) == {580 - 10 - 6}


def test_the_rest_of_a_season_is_the_forecasts_paths(simulated):
    cases = simulated(170)
    season = dc.season(cases, start=cases.dates[-10], end=cases.next_dates(30)[-1])
    whole = np.rint(dc.forecast_cases(cases, horizon=30).paths)
    totals = cases.counts[-10:].sum() + whole.sum(axis=0)
    np.testing.assert_array_equal(np.sort(season.samples["total_cases"]), np.sort(totals))
    assert season.samples["peak_cases"].min() >= cases.counts[-10:].max()
    earlier = [cases.counts[160 - back :][:40].sum() for back in (52, 104, 157)]
    chances = np.mean(totals > earlier[0]), np.mean(totals > max(earlier))
    assert tuple(season.chances.loc["total_cases"]) == pytest.approx(chances)


def test_a_season_before_that_is_still_to_come_is_compared_path_by_path():
    both = dc.season(FOUR_YEARS, start="2023-01-01", end="2024-12-31").paths
    chance = dc.season(FOUR_YEARS, start="2024-01-01").chances.loc["total_cases", "p_above_last"]
    assert chance == pytest.approx(np.mean(both[12:].sum(axis=0) > both[:12].sum(axis=0)))


def test_a_missing_period_is_estimated_and_never_zero():
    counts = np.where(MONTHS == "2022-03-01", np.nan, FOUR_YEARS.counts)
    season = dc.season(replace(FOUR_YEARS, counts=counts), start="2022-01-01")
    assert np.median(season.paths[2]) == pytest.approx(np.sqrt(21 * 181) - 1, rel=0.1)
    assert "season_gaps" in codes(season)


def test_a_peak_that_is_only_a_backlog_is_named_and_marked():
    counts = [*np.random.default_rng(0).poisson(500, 40), 0, 0, 1500, *[505, 490] * 5]
    cases = dc.Cases(pd.date_range("2020-01-05", periods=53, freq="7D"), counts, population=1e7)
    season = dc.season(cases, start="2020-09-01", end="2020-12-31")
    assert set(season.samples["peak_cases"]) == {1500}
    [concern] = [c for c in season.concerns if c.code == "season_faults"]
    assert "2020-10-11, 2020-10-18, 2020-10-25." in str(concern)
    [rings] = [line for line in season.plot().axes[0].lines if line.get_mfc() == "none"]
    assert list(rings.get_ydata()) == [0, 0, 1500]
    assert "season_faults" not in codes(dc.season(cases, start="2020-11-01", end="2020-12-31"))


def test_a_gap_is_a_brownian_bridge():
    counts = 1e4 * np.exp([0, 0.1] * 500 + [0, np.nan, np.nan, np.nan])
    logs = np.log(whole_paths(counts, np.full((1, 4000), 1e4 * np.e), np.random.default_rng(0)))
    step = 0.1 * np.sqrt(np.pi / 2)
    assert logs[-4:-1].mean(axis=1) - np.log(1e4) == pytest.approx([0.25, 0.5, 0.75], abs=0.01)
    assert logs[-4:-1].var(axis=1) == pytest.approx(step**2 * np.array([0.75, 1, 0.75]), rel=0.1)


def test_a_year_without_counts_is_no_season_to_be_worse_than():
    counts = np.where(MONTHS.year == 2021, np.nan, FOUR_YEARS.counts)
    chances = dc.season(replace(FOUR_YEARS, counts=counts), start="2022-01-01").chances
    assert chances["p_above_last"].isna().all()
    assert not chances["p_above_record"].any()


def test_incomplete_periods_are_estimated_and_keep_the_reports_that_are_in():
    cut = FOUR_YEARS[:40]
    cut = replace(cut, counts=np.append(cut.counts[:-1], 30))
    last = dc.season(cut, start="2022-01-01", incomplete=1).paths[3]
    assert last.min() >= 30
    assert np.median(last) > 60


@pytest.mark.parametrize(("months", "first"), [(38, 2021), (41, 2021), (44, 2022), (48, 2022)])
def test_the_default_is_the_current_or_next_season_from_its_low_point(months, first):
    span = span_of(FOUR_YEARS[:months], None, None)
    assert (MONTHS[span.first].year, span.stop - span.first) == (first, 12)
    assert MONTHS[span.first].month in (10, 11)


def test_a_series_that_starts_in_mid_season_says_so():
    season = dc.season(FOUR_YEARS[2:6], start="2019-01-01")
    assert season.dates[[0, -1]].tolist() == [MONTHS[2], MONTHS[11]]
    assert {"season_cut", "borrowed_season"} <= codes(season)
    assert season.chances.isna().all(axis=None)


def test_more_samples_leave_the_first_as_they_were():
    few, many = (dc.season(FOUR_YEARS, samples=n).samples for n in (10, 2001))
    pd.testing.assert_frame_equal(few, many[:10])
    assert many["total_cases"][:1000].tolist() != many["total_cases"][1000:2000].tolist()


@pytest.fixture(scope="module")
def towns(write_cases, simulated, tmp_path_factory):
    places = (simulated(60, region=name, seed=seed) for seed, name in enumerate(("Ash", "Elm")))
    return write_cases(tmp_path_factory.mktemp("season") / "towns.csv", *places)


def test_the_command_gives_a_region_the_same_alone_as_in_a_batch(cli, towns):
    dates = ["--from", "2019-01-01", "--to", "2019-12-31"]
    both = table_of(cli("season", towns, *dates, "--workers", 1))
    done = cli("season", towns, *dates, "--region", "Elm")
    alone = table_of(done)
    pd.testing.assert_frame_equal(alone, both[both["location"] == "Elm"].reset_index(drop=True))
    assert list(alone["target"].unique()) == ["peak_date", "peak_cases", "total_cases"]
    assert "cases in all" in done.stderr
    assert "borrowed" in done.stderr
    samples = table_of(cli("season", towns, *dates, "--samples", 7, "--workers", 1))
    assert list(samples) == ["location", "sample", "peak_date", "peak_cases", "total_cases"]
    assert len(samples) == 14


def test_a_contest_entry_has_just_the_seasons_weeks(cli, towns):
    options = ["--from", "2019-10-06", "--to", "2020-09-27", "--format", "mosqlimate"]
    entry = table_of(cli("season", towns, *options, "--region", "Ash")).set_index("date")
    assert list(entry.index) == list(pd.date_range("2019-10-06", periods=52, freq="7D").astype(str))
    assert (entry.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--from", "2019-05-01", "--to", "2019-04-01"], "Swap the dates"),
        (["--from", "spring"], "YYYY-MM-DD"),
        (["--from", "2021-01-01"], "End it by 2021-02-28"),
        (["--from", "9999-12-31"], "over two years after"),
        (["--to", "2017-01-01"], "before the first count"),
        (["--to", "0001-01-01"], "before the first count"),
        (["--from", "2019-01-07", "--to", "2019-01-08"], "No weekly period"),
        (["--samples", 0], "Give 1 to 100,000"),
    ],
)
def test_bad_options(cli, towns, options, message):
    done = cli("season", towns, "--region", "Ash", *options)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
