import numpy as np
import pandas as pd
import pytest

from denguecast._util.errors import InputError
from denguecast.data.cases import Cases
from training.augmentation import by_month, sums
from training.panels import ASSUMED_POPULATION, leave_out, read_panels


def test_a_country_leaves_with_its_regions_in_other_files(simulated, write_cases, tmp_path):
    write_cases(tmp_path / "paho_countries.csv", *(simulated(region=n) for n in ("Brazil", "Peru")))
    write_cases(tmp_path / "minas_gerais_weekly.csv", simulated(region="Betim"))
    write_cases(tmp_path / "own.csv", simulated(region="Ash", population=None))
    places = {place.cases.region: place for place in read_panels(tmp_path)}
    assert places["Betim"].fold == places["Brazil"].fold
    assert places["Ash"].cases.population == ASSUMED_POPULATION
    kept = leave_out(places.values(), ["Brazil"], until="2018-01-26")
    assert {place.cases.region: len(place.cases) for place in kept} == {"Ash": 2, "Peru": 2}


def test_a_folder_without_panels_is_refused(tmp_path):
    with pytest.raises(InputError, match="no CSV file"):
        read_panels(tmp_path)


def test_a_sum_is_missing_where_a_large_region_is(write_cases, tmp_path):
    dates = pd.date_range("2023-01-01", periods=4, freq="7D")
    counts = {"A": [100, np.nan, 100, 100], "B": [50] * 4, "C": [1, 1, np.nan, 1]}
    write_cases(tmp_path / "own.csv", *(Cases(dates, c, region=n) for n, c in counts.items()))
    (total,) = sums(read_panels(tmp_path))
    np.testing.assert_array_equal(total.cases.counts, [151, np.nan, 150, 151])


def test_months_keep_the_cases_and_the_gaps():
    dates = pd.date_range("2023-01-01", periods=22, freq="7D")
    counts = np.where(dates == "2023-04-09", np.nan, 700_000)
    months = by_month(Cases(dates, counts))
    assert list(months.dates.month) == [2, 3, 4, 5]
    np.testing.assert_allclose(months.counts, [2.8e6, 3.1e6, np.nan, 3.1e6], rtol=0.003)
