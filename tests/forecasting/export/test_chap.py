"""The file contract, with files laid out as chap-core 2.5.1 hands them to a model."""

import json
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import denguecast as dc
from denguecast.forecasting.export.chap_data import read_periods
from denguecast.forecasting.forecast import forecast_cases

LEVELS = {"007": 3, "NA": 40, "-San José, Sur": 900}
WEEKS = [
    f"{d:%F}/{d + pd.Timedelta(days=6):%F}"
    for d in pd.date_range("2020-06-01", periods=33, freq="7D")
]
MONTHS = list(pd.period_range("2019-01", periods=33, freq="M").astype(str))


def data(periods):
    random = np.random.default_rng(0)
    tables = [
        pd.DataFrame(
            {
                "time_period": periods,
                "disease_cases": np.where(np.arange(33) == 5, np.nan, random.poisson(level, 33)),
                "population": 500_000,
                "mean_temperature": 25 + np.sin(np.arange(33)),
                "parent": "-",
                "location": location,
            }
        )
        for location, level in LEVELS.items()
    ]
    return pd.concat(tables)


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Run the MLproject's own commands in its folder, training on less than the history."""

    def run(table, *options, future=None):
        assert cli("chap", "init", tmp_path, *options).exit_code == 0
        monkeypatch.chdir(tmp_path)
        table[table.index < 20].to_csv("train_data")
        table[table.index < 30].to_csv("historic_data")
        future = table[table.index >= 30] if future is None else future
        future.drop(columns="disease_cases", errors="ignore").to_csv("future_data")
        Path("out_file").touch()
        for line in re.findall("command: (.*)", Path("MLproject").read_text("utf-8")):
            words = shlex.split(
                re.sub(r"[{}]", "", json.loads(line)), posix=sys.platform != "win32"
            )
            assert words[1:3] == ["-m", "denguecast"]
            if (done := cli(*words[3:])).exit_code:
                break
        return done

    return run


def predictions():
    return pd.read_csv("out_file", dtype={"location": str}, keep_default_na=False)


@pytest.mark.parametrize("periods", [WEEKS, MONTHS])
def test_every_future_row_comes_back_unchanged_with_finite_samples(run, periods):
    assert run(data(periods)).exit_code == 0
    out = predictions()
    assert list(out) == ["time_period", "location", *(f"sample_{n}" for n in range(1000))]
    assert out.iloc[:, :2].to_numpy().tolist() == [[p, n] for n in LEVELS for p in periods[30:]]
    samples = out.iloc[:, 2:].to_numpy()
    assert np.isfinite(samples).all()
    dates = pd.to_datetime([period[:10] for period in periods[:30]])
    frequency = "monthly" if periods is MONTHS else "weekly"
    for rows, counts in zip(
        np.split(samples, 3), data(periods)["disease_cases"].to_numpy().reshape(3, -1), strict=True
    ):
        cases = dc.Cases(dates, counts[:30], frequency, population=5e5)
        np.testing.assert_allclose(rows, forecast_cases(cases, horizon=3).paths, atol=1)


def test_it_is_the_forecast_from_the_whole_history_under_the_settings_of_init(run):
    table = data(WEEKS)
    options = ["--covariate", "mean_temperature:1", "--set", "rho=0.3", "--seed", 7]
    run(table, *options, "--incomplete", 1, future=table[table.index == 32])
    assert "min_prediction_length: 1\nmax_prediction_length: " in Path("MLproject").read_text(
        "ascii"
    )
    assert '["population", "mean_temperature"]' in Path("MLproject").read_text("utf-8")
    past = table[table["location"] == "NA"][:30]
    columns = {"mean_temperature": past["mean_temperature"]}
    cases = dc.Cases(
        past["time_period"].str[:10], past["disease_cases"], population=5e5, columns=columns
    )
    assumed = dc.Assumptions(values={"rho": 0.3}, covariates=["mean_temperature:1"])
    expected = forecast_cases(cases, assumed, horizon=3, incomplete=1, seed=7).paths[2]
    assert list(predictions().iloc[1, 2:]) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2024-12", "2024-12-01"),
        ("2024-W50", "2024-12-09"),
        ("2020W53", "2020-12-28"),
        ("2024-S01", "2024-01-07"),
        ("2024SunW01", "2024-01-07"),
    ],
)
def test_periods(tmp_path, text, day):
    (tmp_path / "data").write_text(f"time_period,location\n{text},here\n")
    assert read_periods(tmp_path / "data")[0].index[0] == pd.Timestamp(day)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(columns="population"), "no population for 007"),
        (lambda t: t.drop(columns="disease_cases"), "is not CHAP data"),
        (lambda t: t.assign(disease_cases="many"), "'many' as a count"),
        (lambda t: t.assign(disease_cases=-1), "007: The count of 2019-01-01 is -1"),
        (lambda t: t.assign(disease_cases=np.nan), "007 has no reported count"),
        (lambda t: t.assign(location="one"), "2019-01 twice for one"),
        (lambda t: t.replace("2019-02", "2019-13"), "the time_period '2019-13'"),
        (lambda t: t.replace("2019-02", "2019-W06"), "mixes weeks and months"),
        (lambda t: t.replace("2021-09", "2030-01"), "2030-01 is not one of the 24 periods"),
    ],
)
def test_bad_data_is_refused_and_nothing_is_written(run, spoil, message):
    done = run(spoil(data(MONTHS)))
    assert (done.exit_code, Path("out_file").read_text()) == (2, "")
    assert message in done.stderr


def test_other_files_are_neither_taken_for_a_model_nor_overwritten(cli, tmp_path):
    (other := tmp_path / "MLproject").write_text("name: theirs")
    assert "another model's" in cli("chap", "init", tmp_path).stderr
    assert "chap train" in cli("chap", "predict", other, other, other, tmp_path / "out").stderr
    assert other.read_text() == "name: theirs"
