"""A series as it stood on several days gives the delays of the cases behind it, or none."""

import numpy as np
import pandas as pd
import pytest

from denguecast import read_cases

WEEKS = pd.date_range("2023-10-01", periods=20, freq="7D")
FIRST = 6  # the last week of the first snapshot
PUBLISHED = range(FIRST, len(WEEKS))


@pytest.fixture(scope="module")
def arrivals():
    """Cases by week and delay, as far as they are known in the last week."""
    cases = np.random.default_rng(0).poisson([50, 30, 15, 5], (len(WEEKS), 4))
    return np.where(np.add.outer(range(len(WEEKS)), range(4)) < len(WEEKS), cases, 0)


def as_of(arrivals, week):
    counts = [arrivals[t, : week - t + 1].sum() for t in range(week + 1)]
    return pd.DataFrame({"date": WEEKS[: week + 1], "cases": counts})


@pytest.fixture
def folder(tmp_path, arrivals):
    def write(weeks=PUBLISHED, change=lambda table: table):
        for week in weeks:
            day = WEEKS[week] + pd.Timedelta(days=13 + week % 3)  # Saturday, Sunday or Monday.
            change(as_of(arrivals, week)).to_csv(tmp_path / f"dengue_{day:%Y%m%d}.csv", index=False)
        return read_cases(tmp_path)

    return write


def test_a_folder_gives_the_delays_of_the_weeks_that_it_saw_from_their_start(folder, arrivals):
    cases = folder()
    np.testing.assert_array_equal(cases.counts, arrivals.sum(axis=1))
    np.testing.assert_array_equal(cases.delays[FIRST:], arrivals[FIRST:])
    assert not cases.delays[:FIRST].any()
    np.testing.assert_array_equal(cases[:15].counts, as_of(arrivals, 14).cases)


def test_a_column_of_publication_dates_does_the_same_for_each_part(arrivals):
    table = pd.concat(
        as_of(arrivals, week).assign(as_of=WEEKS[week] + pd.Timedelta(days=10), sex=sex)
        for week in range(len(WEEKS))
        for sex in "FM"
    )
    cases = read_cases(table.sample(frac=1, random_state=0))
    np.testing.assert_array_equal(cases.delays, 2 * arrivals)


def test_a_week_without_its_snapshot_has_no_delays(folder, arrivals):
    cases = folder([week for week in PUBLISHED if week != 12])
    assert not cases.delays[12].any()
    np.testing.assert_array_equal(cases.delays[13:, :4], arrivals[13:])


def test_weeks_that_a_yearly_export_dropped_too_soon_have_no_delays(folder, arrivals):
    cases = folder(change=lambda table: table[13:] if len(table) > 13 else table)
    assert not cases.delays[11:13].any()
    np.testing.assert_array_equal(cases.delays[13:], arrivals[13:])


def test_a_withdrawn_case_never_counted(folder, arrivals):
    def mistaken(table):
        return table.assign(cases=table.cases + 9 * (len(table) == 15) * (table.index == 8))

    np.testing.assert_array_equal(folder(change=mistaken).delays[FIRST:], arrivals[FIRST:])


@pytest.mark.parametrize(
    "how",
    [
        {"weeks": [7, 11, 15, 19]},
        {"weeks": [18, 19]},
        {"change": lambda table: table[-1:]},
        {"change": lambda table: table.assign(cases=200 - table.cases)},
        {"change": lambda table: table.assign(cumulative=table.pop("cases").cumsum())},
    ],
    ids=["monthly downloads", "two", "a file a week", "falling", "running totals"],
)
def test_snapshots_that_cannot_show_delays_give_none(folder, how):
    assert folder(**how).delays is None


def test_a_nowcast_goes_only_with_the_count_that_it_estimates():
    table = pd.DataFrame(
        {"date": WEEKS[:2], "casos": 30, "casos_est": 40, "casos_est_min": 35, "casos_est_max": 50}
    )
    columns = read_cases(table).columns
    assert [columns[f"nowcast{end}"][0] for end in ("", "_lower", "_upper")] == [40, 35, 50]
    probable = table.assign(casprov=10)
    assert "nowcast" not in read_cases(probable, cases_column="casprov").columns
    cases = read_cases(probable.assign(casprov_est=12), cases_column="casprov")
    assert cases.columns["nowcast"][0] == 12
