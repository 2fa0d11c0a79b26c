"""Real exports, against the answers that come with them."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from denguecast import read_cases, read_regions


@pytest.fixture(scope="module")
def exports(shared):
    return shared / "data/exports"


@pytest.mark.parametrize(
    "name",
    [
        "paho_plisa_2024_2026",
        "opendengue_national.csv",
        "opendengue_colombia.csv",
        "infodengue_sao_paulo.csv",
        "tabnet_long_brazil_2025.csv",
        "tabnet_wide_minas_gerais_2023.csv",
        "cdc_san_juan.csv",
        "line_list_bello.csv",
        "who_global_monthly.xlsx",
    ],
)
def test_export_matches_its_answer(exports, name):
    answer = json.loads((exports / "answers.json").read_text(encoding="utf-8"))[name]
    cases = read_cases(exports / name, region=answer["place"])
    found = {
        "frequency": cases.frequency,
        "periods": len(cases),
        "missing_periods": np.isnan(cases.counts).sum(),
        "first": f"{cases.dates[0]:%Y-%m-%d}",
        "last": f"{cases.dates[-1]:%Y-%m-%d}",
        "total_cases": np.nansum(cases.counts),
    }
    assert found == {key: answer[key] for key in found}
    if name.startswith("who"):
        assert cases.population == 214_326_223
        assert cases.columns["severe_cases"][0] == 49


def test_paho_snapshots_with_gaps_give_the_independently_differenced_series(exports, shared):
    cases = read_cases(exports / "paho_plisa_2014_2025", region="honduras")
    clean = pd.read_csv(shared / "data/series/honduras.csv", parse_dates=["date"])
    clean = clean[clean.date < "2023-12-31"]  # Its later years come from another download.
    assert (len(cases), cases.dates[-1]) == (591, pd.Timestamp("2025-04-20"))
    assert list(cases.dates[: len(clean)]) == list(clean.date)
    np.testing.assert_array_equal(cases.counts[: len(clean)], clean.cases)
    assert cases.population == 11_005_000


def test_infodengue_gives_weather_population_and_nowcast(exports):
    cases = read_cases(exports / "infodengue_sao_paulo.csv")
    assert (cases.counts[-1], cases.population) == (4165, 12_200_180)
    assert (cases.columns["nowcast"][-1], cases.columns["nowcast_lower"][-1]) == (19779, 9470)
    assert cases.columns["nowcast_upper"][0] == 640
    assert cases.columns["temperature"][0] == pytest.approx(20.184524)


def test_tabnet_municipalities_add_up_to_the_total_and_subtotals_need_asking_for(exports):
    path = exports / "tabnet_wide_minas_gerais_2023.csv"
    total = read_cases(path, region="Total").counts
    np.testing.assert_array_equal(sum(c.counts for c in read_regions(path).values()), total)
    assert read_cases(path, region="Belo Horizonte/Nova Lima/Santa Luzia").counts.sum() == 86064
    assert read_cases(path, region="Betim").region == "BETIM"


def test_line_list_by_its_other_date(exports):
    cases = read_cases(exports / "line_list_bello.csv", date_column="NotificationDate")
    assert (len(cases), cases.dates[0], cases.delays) == (216, pd.Timestamp("2009-12-13"), None)


def test_zipped_opendengue(exports, tmp_path):
    with zipfile.ZipFile(tmp_path / "extract.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(exports / "opendengue_colombia.csv", "extract.csv")
    assert np.nansum(read_cases(tmp_path / "extract.zip", region="Cali").counts) == 89723


def test_clean_series_and_panels_are_read_as_written(shared):
    for path in [*shared.glob("data/series/*.csv"), *shared.glob("data/panels/*.csv")]:
        table = pd.read_csv(path, parse_dates=["date"])
        regions = read_regions(path)
        assert list(regions) == list(table.region.unique() if "region" in table else [path.stem])
        read = pd.concat([cases.to_frame() for cases in regions.values()], ignore_index=True)
        written = table.drop(columns=["region", "population"], errors="ignore")
        pd.testing.assert_frame_equal(read, written, check_dtype=False)
