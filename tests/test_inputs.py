"""No command writes over what it reads."""

import os
import shutil

import pytest

from denguecast._util.files import protecting, write_text

MODEL = 'extends = "seir_sei_endemic"\n'


@pytest.fixture
def folder(tmp_path, monkeypatch, repository, simulated, write_cases):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    shutil.copy(write_cases(tmp_path / "cases.csv", simulated(9)), "data/forecast.csv")
    shutil.copy(repository / "tests/fixtures/filter_v1.nc", "filter.nc")
    (tmp_path / "own.toml").write_text(MODEL)
    os.link("cases.csv", "hard.csv")
    (tmp_path / "soft.csv").symlink_to("cases.csv")
    (tmp_path / "linked").symlink_to("data", target_is_directory=True)
    return tmp_path


@pytest.mark.parametrize(
    "call",
    [
        "read cases.csv --out cases.csv",
        "read cases.csv --out data/../cases.csv",
        "forecast cases.csv --out hard.csv",
        "forecast soft.csv --out cases.csv",
        "alerts cases.csv --out soft.csv",
        "filter cases.csv --out cases.csv",
        "backtest cases.csv --scores cases.csv",
        "forecast cases.csv --model own.toml --out own.toml",
        "forecast data --out linked/forecast.csv",
        "forecast data --out data/new.csv",
        "run data/forecast.csv --out linked",
        "run data --out data",
        "simulate own.toml --times 1 --out own.toml",
        "scenario filter.nc --intervention reduce_bites --out filter.nc",
        "compare filter.nc filter.nc --out filter.nc",
        "chap predict own.toml cases.csv cases.csv hard.csv",
    ],
)
def test_an_input_is_never_an_output(cli, folder, call):
    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before, result = contents(), cli(*call.split())
    assert (result.exit_code, contents()) == (2, before)
    assert "input" in result.stderr


def test_standard_input_is_an_input_too(folder, monkeypatch):
    with (folder / "cases.csv").open() as file:
        monkeypatch.setattr("sys.stdin", file)
        with protecting("-"), pytest.raises(ValueError, match="input"):
            write_text("cases.csv", "")


def test_two_outputs_are_never_one_file(cli, folder):
    result = cli("backtest", "cases.csv", "--out", "x.csv", "--scores", "data/../x.csv")
    assert result.exit_code == 2 and "both name" in result.stderr


def test_a_result_may_lie_beside_its_input(cli, folder):
    assert cli("forecast", "data", "--state", "data/x.state", "--out", "x.csv").exit_code == 0
    assert cli("forecast", "cases.csv", "--out", "x.csv").exit_code == 0
