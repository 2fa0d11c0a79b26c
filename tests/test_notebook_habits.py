"""What a modeller expects in a notebook: pandas goes in, and results show themselves."""

import inspect
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import denguecast as dc

MARKUP = "<b>x</b>"
PUBLIC = {name: getattr(dc, name) for name in dc.__all__}


def test_every_function_of_cases_takes_a_population():
    signatures = {n: inspect.signature(f) for n, f in PUBLIC.items() if inspect.isfunction(f)}
    takers = {
        n: s.parameters for n, s in signatures.items() if {"cases", "regions"} & {*s.parameters}
    }
    assert len(takers) > 10
    assert [name for name, parameters in takers.items() if "population" not in parameters] == []


def test_pandas_gives_the_forecast_of_cases(simulated):
    cases = simulated(30)
    series = pd.Series(cases.counts, cases.dates)
    for given in (series, series.rename_axis("date").rename("cases").reset_index()):
        forecast = dc.forecast_cases(given, population=cases.population)
        np.testing.assert_array_equal(forecast.paths, dc.forecast_cases(cases).paths)


def test_every_class_that_is_returned_has_its_own_views():
    given = (Exception, dc.Assumptions, dc.Prior)
    classes = [c for c in PUBLIC.values() if inspect.isclass(c) and not issubclass(c, given)]
    assert [c.__name__ for c in classes if not hasattr(c, "_repr_html_")] == []


@pytest.mark.parametrize(
    "make",
    [
        lambda cases: cases,
        dc.forecast_cases,
        dc.alerts,
        lambda cases: dc.backtest(cases, start=cases.dates[-6]),
    ],
)
def test_a_result_is_shown_briefly_and_its_name_stays_text(simulated, make):
    result = make(replace(simulated(30), region=MARKUP))
    assert MARKUP in repr(result) and len(repr(result)) < 120
    assert "&lt;b&gt;x" in result._repr_html_() and MARKUP not in result._repr_html_()
    assert isinstance(result, dc.Alert) or isinstance(result.plot(), Figure)


def test_a_forecasts_figure_rings_a_doubted_count_and_keeps_the_warning(simulated):
    cases = simulated(40, level=300)
    figure = dc.plot_forecast(dc.forecast_cases(replace(cases, counts=[*cases.counts[:-1], 0])))
    [ring] = [line for line in figure.axes[0].lines if line.get_label() == "Doubted count"]
    assert list(ring.get_ydata()) == [0]
    assert "unreported" in figure.get_supxlabel()


def test_a_run_shows_its_answers():
    run = dc.open_run(Path(__file__).with_name("fixtures") / "run_v1")
    assert "What is the alert level?" in run._repr_html_()
    assert isinstance(run.plot(lang="es"), Figure)
