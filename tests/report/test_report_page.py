"""Runs without the MCMC, their figures and their pages."""

import asyncio
import base64
import html
import json
import re
import shutil
from dataclasses import replace
from functools import partial

import nbformat
import numpy as np
import pandas as pd
import pytest

import denguecast as dc
from denguecast.model.loading import from_toml
from denguecast.report import notebook, writing
from denguecast.report.estimates import rt_form
from denguecast.report.figures.estimates import plot_innovations, plot_paths
from denguecast.report.figures.forecast import plot_forecast
from denguecast.report.folder import open_run
from denguecast.report.html.page import render_page
from denguecast.report.language import Words
from denguecast.workflow import demo
from denguecast.workflow.jobs.runs import run

QUICK = {"mcmc": False, "notebook": False}
SIR = """
name = "sir"
time_unit = "day"
population = "N"
transmission = "beta"
observed.cases = "infection"
parameters = { N = 1e6, beta = 0.3, gamma = 0.1 }
states = { S = "N - 10", I = 10, R = 0 }
[flows]
infection = { from = "S", to = "I", rate = "beta * S * I / N", infects = true }
recovery = { from = "I", to = "R", rate = "gamma * I" }
"""


def page_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def drawings(page):
    return [base64.b64decode(d).decode() for d in re.findall(r'svg\+xml;base64,(.*?)"', page)]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def short(counts, **settings):
    dates = pd.date_range("2024-01-01", periods=len(counts), freq=settings.pop("step", "7D"))
    return dc.Cases(dates, counts, population=200_000, **settings)


@pytest.fixture(scope="module")
def simulated(cli, tmp_path_factory):
    """The demo, spared its MCMC."""
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo, "ReportOptions", partial(demo.ReportOptions, **QUICK))
        done = cli("demo", "--out", folder)
    assert done.exit_code == 0
    assert "Simulated data" in done.stderr
    return folder


@pytest.fixture
def copy(simulated, tmp_path):
    return shutil.copytree(simulated, tmp_path / "copy")


def test_the_demo_is_labelled_everywhere(simulated):
    page, stored = page_of(simulated), open_run(simulated)
    assert page.index("Simulated data") < page.index("<h1>")
    assert len(drawings(page)) >= 7
    assert all("Simulated data" in drawing for drawing in drawings(page))
    assert stored.filtered.attrs["simulated"]
    assert set(stored.forecast["location"]) == {"Simulated outbreak"}
    assert "simulated" in notebook.build_notebook(stored, Words("en")).cells[0].source


def test_the_first_screen_sees_the_simulated_outbreak(simulated):
    stored = open_run(simulated)
    _, cases, growth, alert, trust = stored.describe().splitlines()[:5]
    about = float(re.search(r"About ([\d,]+)", cases)[1].replace(",", ""))
    medians = stored.forecast.query("output_type_id == 0.5")["value"]
    assert about == pytest.approx(medians.sum(), rel=0.1)
    assert f"There were {demo.simulated_outbreak().counts[-4:].sum():,.0f} " in cases
    assert "Will cases rise? Yes, very likely" in growth
    assert "Epidemic" in alert
    assert "the filter is unchecked" in trust


def test_growth_gets_no_verdict_from_a_handful_of_cases(simulated):
    stored, warning = open_run(simulated), {"code": "few_cases", "details": {}, "text": "Few."}
    lines = replace(stored, record=stored.record | {"warnings": [warning]}).describe().splitlines()
    assert "Too few cases to tell" in lines[2]
    assert lines[-1] == "- Few."


def test_the_forecast_is_drawn_on_its_dates_over_the_channel(simulated):
    stored, cases = open_run(simulated), demo.simulated_outbreak()
    lines = {line.get_label(): line for line in plot_forecast(stored).axes[0].lines}
    medians = stored.forecast.query("output_type_id == 0.5")["value"]
    assert list(pd.DatetimeIndex(lines["Forecast"].get_xdata())) == list(cases.next_dates(4))
    np.testing.assert_allclose(lines["Forecast"].get_ydata(), medians)
    np.testing.assert_allclose(lines["Reported"].get_ydata(), cases.counts[-30:])
    np.testing.assert_allclose(
        lines["Epidemic threshold"].get_ydata()[-4:], stored.alerts["threshold"]
    )


def test_every_doubted_count_is_named_and_ringed_in_each_language(tmp_path):
    counts = np.random.default_rng(0).poisson(300, 20)
    counts[[5, 19]] = 0, 70
    stored = run(short(counts), tmp_path, **QUICK)
    kinds = {doubt["date"]: doubt["kind"] for doubt in stored.doubts}
    assert kinds == {"2024-02-05": "unreported", "2024-05-13": "partial"}
    for lang in ("en", "es", "pt"):
        words = Words(lang)
        page = page_of(tmp_path) if lang == "en" else render_page(stored, words)
        for day, kind in kinds.items():
            assert words.period(pd.Timestamp(day)) in page and words(f"doubt.{kind}") in page
        assert sum(words("label.doubted") in drawing for drawing in drawings(page)) >= 3
        assert words.period(pd.Timestamp("2024-05-13")) in stored.describe(lang).splitlines()[-1]


def test_rt_is_squared_only_with_a_host_and_a_vector(simulated):
    result = dc.open_result(simulated / "filter.nc")
    median = result["posterior"]["Rt"].median(["chain", "draw"])
    squared = plot_paths(result, "Rt").axes[0]
    result.attrs["model"] = SIR
    plain = plot_paths(result, "Rt").axes[0]
    np.testing.assert_allclose(squared.lines[0].get_ydata(), median**2, rtol=1e-4)
    np.testing.assert_allclose(plain.lines[0].get_ydata(), median)
    assert "human to human" in squared.get_ylabel()
    assert "human to human" not in plain.get_ylabel()


def test_which_models_have_a_host_and_a_vector():
    assert rt_form(dc.load_model("ross_macdonald")) == ("squared", 2)
    assert rt_form(dc.load_model("seir_sei")) == ("squared", 2)
    assert rt_form(from_toml(SIR, "sir")) == ("plain", 1)


def test_plots_refuse_what_they_cannot_draw(simulated):
    result = dc.open_result(simulated / "filter.nc")
    with pytest.raises(dc.InputError, match="Did you mean 'Rt'"):
        plot_paths(result, "rt")
    with pytest.raises(dc.InputError, match="one to three"):
        plot_paths([])
    with pytest.raises(dc.InputError, match="Only the filter"):
        plot_innovations(result.drop_nodes("innovations"))


def test_report_rebuilds_the_same_page_from_a_moved_folder(simulated, copy, cli):
    (copy / "report.html").unlink()
    assert cli("report", copy, "--no-notebook").exit_code == 0
    assert contents(copy) == contents(simulated)


def test_a_short_monthly_series_in_portuguese_keeps_its_name_as_text(tmp_path):
    name = "São <b>Luís</b> $x$ {y}"
    cases = short([30, 45, np.nan, 80, 60, 12], step="MS", frequency="monthly", region=name)
    stored = run(cases, tmp_path, lang="pt", incomplete=1, **QUICK)
    page = page_of(tmp_path)
    assert f"<h1>Dengue: {html.escape(name)}</h1>" in page
    assert "<b>Luís" not in page
    assert "próximos quatro meses" in page
    assert "Só 4 períodos têm contagem" in page
    assert "lang='pt', incomplete=1, mcmc=False" in html.unescape(page)
    assert all(word in drawings(page)[0] for word in ("Casos por mês", "Incompletos", ">mai<"))
    assert stored.skill is None
    assert np.isnan(stored.filtered["observed_data"]["cases"][-1])


def test_the_preset_shows_its_four_parameters(tmp_path):
    assumptions = dc.Assumptions(values={"b_log": -0.5})
    run(short(np.arange(20, 32)), tmp_path, assumptions, preset="sandoval", **QUICK)
    parameters = drawings(page_of(tmp_path))[-1]
    assert all(word in parameters for word in ("beta_h", "beta_v", "rho", "b_log", "P10 to P90"))
    assert "sMAPE" in page_of(tmp_path)


def test_ctrl_c_while_writing_leaves_the_earlier_run(simulated, copy, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(writing, "render_page", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(short([5, 8, 9]), copy, **QUICK)
    assert contents(copy) == contents(simulated)


def test_only_an_edited_notebook_is_kept(copy, monkeypatch):
    monkeypatch.setattr(writing, "render_page", lambda *_: "page")
    monkeypatch.setattr(notebook.Kernel, "_run", lambda _: asyncio.sleep(0))
    for _ in range(2):
        writing.write_report(copy)
    assert not list(copy.glob("*edited*"))
    edited = nbformat.read(copy / "report.ipynb", as_version=4)
    edited.cells.append(nbformat.v4.new_code_cell("my_own = 1"))
    nbformat.write(edited, copy / "report.ipynb")
    (copy / "posterior.nc").write_text("of an earlier run")
    run(short([5, 8, 9]), copy, **QUICK)
    assert "my_own" in (copy / "report-edited-1.ipynb").read_text(encoding="utf-8")
    assert not {"posterior.nc", "skill.csv", "report.ipynb"} & contents(copy).keys()


def test_a_notebook_that_cannot_run_costs_no_results(copy, monkeypatch, caplog):
    def no_kernel(*_):
        raise RuntimeError("Kernel died")

    monkeypatch.setattr(writing, "render_page", lambda *_: "page")
    monkeypatch.setattr(notebook.Kernel, "_run", no_kernel)
    writing.write_report(copy)
    assert "could not be executed (Kernel died)" in caplog.text
    assert page_of(copy) == "page"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("run.json", None, "There is no run.json"),
        ("run.json", "[]", "damaged"),
        ("run.json", json.dumps({"format_version": 99}), "Upgrade"),
        ("filter.nc", "text", "damaged"),
        ("channel.csv", None, "missing"),
        ("forecast.csv", "horizon;value\n0;1,5\n", "changed after the run"),
    ],
)
def test_a_damaged_folder_is_refused(copy, cli, name, text, message):
    (copy / name).unlink() if text is None else (copy / name).write_text(text)
    before, done = contents(copy), cli("report", copy)
    assert done.exit_code == 2
    assert message in done.stderr
    assert contents(copy) == before


def test_a_result_from_another_run_is_refused(copy):
    dc.save_result(dc.filter_cases(short([5, 8, 9])), copy / "filter.nc")
    with pytest.raises(dc.InputError, match="was replaced"):
        open_run(copy)


def test_bad_input_is_refused_before_anything_is_written(tmp_path):
    cases = short([5, 8, 9])
    with pytest.raises(dc.InputError, match="no report in 'fr'"):
        run(cases, tmp_path / "out", lang="fr")
    with pytest.raises(dc.InputError, match="--population"):
        run(replace(cases, population=None), tmp_path / "out")
    assert contents(tmp_path) == {}
