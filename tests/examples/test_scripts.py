"""Every script in inference/ runs as it stands, on a short series."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SCRIPTS = Path(__file__).parents[2] / "inference"
PRINTS = {
    "calibrate": r"transmission_sd +0\.\d",
    "compare_likelihoods": r"(?s)elpd.*negative_binomial",
    "compare_methods": r"agrees( +True){5}",
    "covariates": r"effect_temperature_4 +-?0\.\d",
    "extend_model": r"immune at the end: 0\.3[2-6]",
    "own_model": r"(?s)two_serotypes.*log Rt[ .\d]+True.*temperature.*log Rt[ .\d]+True",
    "own_priors": r"rho: 0\.(09|10)\d by the filter, 0\.(09|10)\d by MCMC",
    "predictive_checks": r"(?s)posterior_predictive: the 90% band holds (9\d|100)%.*informed",
    "severe_cases": r"rho_severe_cases +0\.\d",
}


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@pytest.mark.parametrize("name", sorted(path.stem for path in SCRIPTS.glob("*.py")))
def test_script(name, tmp_path, monkeypatch, capsys):
    rng, weeks = np.random.default_rng(0), np.arange(16)
    expected = 200 * np.exp(0.5 * np.sin(weeks / 4))
    table = {
        "date": pd.date_range("2024-01-07", periods=len(weeks), freq="7D"),
        "cases": rng.poisson(expected * rng.lognormal(0, 0.08, len(weeks))),
        "severe_cases": rng.poisson(expected / 100),
        "temperature": rng.normal(26, 1, len(weeks)).round(1),
    }
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(table).to_csv("cases.csv", index=False)
    monkeypatch.setattr(sys, "argv", [name, "cases.csv", "1000000"])
    runpy.run_path(str(SCRIPTS / f"{name}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(PRINTS[name], printed), printed
