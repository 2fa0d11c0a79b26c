import io

import numpy as np
import pandas as pd
import pytest

import denguecast as dc
from denguecast.forecasting.export.hubs import hubverse_samples, mosqlimate_table
from denguecast.forecasting.forecast import Forecast


def forecast(last="2024-12-22", frequency="weekly", region="Norte"):
    """Draws from 0 to 999 in a random order, each rising by 1,000 a period."""
    cases = dc.Cases([last], [5], frequency, region)
    paths = np.random.default_rng(0).permutation(1000) + 1000.0 * np.arange(4)[:, None]
    return Forecast(
        cases,
        cases.next_dates(4),
        paths,
        paths,
        np.ones(1000),
        cases.counts,
        0,
        (),
        np.zeros(len(cases)),
    )


@pytest.mark.parametrize("made", [forecast(), forecast("2024-01-01", "monthly")])
def test_samples_have_the_tasks_of_the_quantile_table(made):
    samples, quantiles = hubverse_samples(made), made.to_hubverse()
    assert list(samples) == list(quantiles)
    tasks = [table.iloc[:, :5].drop_duplicates(ignore_index=True) for table in (samples, quantiles)]
    pd.testing.assert_frame_equal(*tasks)


def test_a_hundred_whole_paths_keep_their_ids_and_span_the_forecast():
    paths = hubverse_samples(forecast()).pivot(
        index="output_type_id", columns="horizon", values="value"
    )
    assert paths.to_numpy().dtype == np.int64
    assert (np.diff(paths) == 1000).all()
    assert sorted(paths[0]) == list(range(5, 1000, 10))
    assert paths.index.str.len().max() <= 15
    assert set(paths.index).isdisjoint(hubverse_samples(forecast(region="Sur"))["output_type_id"])


def test_mosqlimate_has_its_nine_levels():
    table = mosqlimate_table(forecast())
    header = "date,lower_95,lower_90,lower_80,lower_50,pred,upper_50,upper_80,upper_90,upper_95"
    assert ",".join(table) == header
    levels = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
    assert list(table.iloc[0, 1:]) == pytest.approx(999 * levels)


@pytest.mark.parametrize("last", ["2024-12-22", "2024-12-23", "2024-12-21"])
def test_mosqlimate_weeks_start_on_the_nearest_sunday(last):
    dates = mosqlimate_table(forecast(last))["date"]
    assert list(dates) == list(pd.date_range("2024-12-29", periods=4, freq="7D"))


@pytest.mark.parametrize("format", ["quantiles", "samples"])
@pytest.mark.parametrize(
    ("day", "horizons"), [("2018-05-19", [1, 2]), ("2018-05-26", [0, 1]), ("2018-06-09", [0, 1])]
)
def test_a_hub_gets_its_own_target_and_date(
    cli, simulated, write_cases, tmp_path, format, day, horizons
):
    """The last count is of the week that ends on 19 May."""
    words = ["forecast", write_cases(tmp_path / "cases.csv", simulated(19)), "--format", format]
    asked = cli(*words, "--horizon", 2, "--target", "inc dengue", "--reference-date", day).stdout
    table = pd.read_csv(io.StringIO(asked), parse_dates=["reference_date", "target_end_date"])
    assert set(table["target"]) == {"inc dengue"}
    assert set(table["reference_date"]) == {pd.Timestamp(day)}
    assert list(table["horizon"].unique()) == horizons
    apart = table["target_end_date"] - table["reference_date"]
    assert (apart.dt.days == 7 * table["horizon"]).all()
    if format == "quantiles":
        own = pd.read_csv(io.StringIO(cli(*words).stdout), parse_dates=["target_end_date"])
        same = own[own["target_end_date"].isin(table["target_end_date"])]
        np.testing.assert_array_equal(table["value"], same["value"])


def test_a_reference_date_is_the_last_day_of_a_period():
    monthly = hubverse_samples(forecast("2023-12-01", "monthly"), reference_date="2024-02-29")
    assert list(monthly["horizon"].unique()) == [0, 1, 2]
    with pytest.raises(dc.InputError, match="such as Saturday 2025-01-04"):
        hubverse_samples(forecast(), reference_date="2025-01-05")
    with pytest.raises(dc.InputError, match="longer horizon"):
        hubverse_samples(forecast(), reference_date="2025-02-01")
