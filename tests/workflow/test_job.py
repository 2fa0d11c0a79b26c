"""The main job on a simulated series. All that needs a posterior is here, to share one run."""

import base64
import html
import json
import os
import re
import shlex
import subprocess
import sys
from dataclasses import replace

import arviz as az
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import denguecast as dc
from denguecast.report.folder import FILES, open_run
from denguecast.report.html.page import render_page
from denguecast.report.language import Words
from denguecast.report.notebook import Kernel
from denguecast.results.concerns import Concern

FIGURES = {
    *("forecast", "fit", "rt", "skill", "methods", "unknowns", "assimilation", "innovations"),
    *("season", "parameters", "trace", "rank", "energy", "prior_posterior", "predictive"),
}
# Chromium's window cannot be as narrow as a phone, so the page is measured inside a frame.
FRAME = """<!doctype html><meta charset="utf-8"><pre id="found"></pre><script>
function measure(frame) {{
  const page = frame.contentDocument, box = id => page.getElementById(id)?.getBoundingClientRect();
  document.getElementById("found").textContent = JSON.stringify({{
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    answers_end: box("answers").bottom,
    failures_top: box("failures")?.top,
    scales: [...page.images].filter(image => image.currentSrc.includes("svg+xml"))
      .map(image => image.clientWidth / image.naturalWidth),
    broken: [...page.images].filter(image => !image.naturalWidth).length,
  }});
}}</script>
<iframe width="{width}" height="{height}" onload="measure(this)" srcdoc="{page}"></iframe>"""


@pytest.fixture(scope="module")
def arguments(simulated, write_cases, tmp_path_factory):
    file = tmp_path_factory.mktemp("cases") / "town.csv"
    return ["run", str(write_cases(file, simulated(70, level=300, region="Đà Nẵng")))]


@pytest.fixture(scope="module")
def results(arguments, legacy_locale, tmp_path_factory):
    """Run as a user does, where the output is in cp1252 and the registered kernel is another."""
    home = tmp_path_factory.mktemp("job")
    kernel = home / "jupyter/kernels/python3"
    kernel.mkdir(parents=True)
    spec = {"argv": ["no-such-python"], "display_name": "Other", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    done = subprocess.run(
        [sys.executable, "-m", "denguecast", *arguments, "--out", "results"],
        cwd=home,
        env=os.environ | {"JUPYTER_PATH": str(home / "jupyter")} | legacy_locale,
        capture_output=True,
        encoding="cp1252",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return home / "results"


@pytest.fixture(scope="module")
def page(results):
    return (results / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def failed_page(results):
    """In Spanish, the longest language, as if the chains had disagreed."""
    run = open_run(results)
    concern = Concern("rhat", {"value": "1.234", "name": "rho"})
    stored = {"code": concern.code, "details": concern.details, "text": str(concern)}
    run.posterior.attrs["warnings"] = json.dumps([stored])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("denguecast.report.figures.sampler.sampler_figures", lambda *_: [])
        return render_page(run, Words("es"))


def layout(chromium, page, width, height):
    shown = chromium(FRAME.format(page=html.escape(page), width=width, height=height), "--dump-dom")
    return json.loads(re.search(r'<pre id="found">(.*?)</pre>', shown)[1])


def test_every_file_is_there_and_no_other(results):
    assert {path.name for path in results.iterdir()} == set(FILES)
    promised = ["filter.nc", "posterior.nc", "comparison.csv", "forecast.csv"]
    assert {*promised, "report.html", "report.ipynb"} <= set(FILES)


def test_the_stored_chains_have_converged(results):
    stored = xr.load_datatree(results / "posterior.nc")
    names = ["Rt", "expected_cases", *stored["information"]["unknown"].values]
    posterior = stored["posterior"].dataset[names]
    assert max(values.max(skipna=False) for values in az.rhat(posterior).values()) <= 1.01
    assert min(v.min(skipna=False) for v in az.ess(posterior, method="bulk").values()) >= 400
    assert stored["sample_stats"]["diverging"].mean() <= 0.001


def test_each_forecast_has_a_file_of_its_own(results, arguments, cli):
    alone = cli("forecast", *arguments[1:]).stdout
    assert (results / "forecast.csv").read_text(encoding="utf-8") == alone
    draws = xr.load_datatree(results / "posterior.nc")["predictions"]["cases"]
    medians = pd.read_csv(results / "forecast_mcmc.csv").query("output_type_id == 0.5")["value"]
    np.testing.assert_allclose(medians, draws.median(["chain", "draw"]))


def test_a_run_filters_the_series_once(simulated, tmp_path, monkeypatch, steps):
    monkeypatch.setattr("denguecast.report.writing.write_pages", lambda *_: [])
    cases = simulated(40)
    run = dc.run(cases, tmp_path, mcmc=False, incomplete=2)
    assert len(steps) <= len(cases) + 4  # to compile it, and to leave the backtest and season
    known = replace(cases, counts=np.r_[cases.counts[:-2], np.nan, np.nan])
    xr.testing.assert_equal(run.filtered["posterior"], dc.filter_cases(known)["posterior"])
    alone = dc.backtest(cases, start=run.record["skill_start"], incomplete=2).scores
    np.testing.assert_allclose(run.skill["wis"], alone["wis"])


def test_the_page_has_every_figure_and_needs_no_other_file(page):
    assert set(re.findall(r'<figure id="figure-(\w+)"', page)) == FIGURES
    assert len(re.findall(r"<figcaption><b>.+?</b> .{40,}</figcaption>", page)) == len(FIGURES)
    assert set(re.findall(r'(?:src|srcset|href)="(#|\w+:|.)', page)) == {"#", "data:"}
    assert "<script" not in page
    assert "url(" not in page


def test_the_page_shows_the_human_to_human_number(results, page):
    last = xr.load_datatree(results / "posterior.nc")["posterior"]["Rt"].isel(date=-1) ** 2
    shown = re.search(r"about (\S+) more \(human-to-human Rt; (\S+) to (\S+)\)", page).groups()
    expected = last.quantile([0.5, 0.05, 0.95])
    np.testing.assert_allclose(np.array(shown, float), expected, atol=0.5 * float(last.std()))


def test_the_page_says_what_rests_on_the_priors(page):
    names = re.search(r"\(the priors\): (.*?)\.</p>", page)[1].split(", ")
    assert "rho" in names
    assert "observation_sd" not in names


def test_the_page_gives_the_command_again(page, arguments):
    command = html.unescape(re.search(r'<pre id="command">(.*?)</pre>', page)[1])
    defaults = ["--lang", "en", "--seed", "1"]
    assert shlex.split(command) == ["denguecast", *arguments, *defaults, "--out", "results"]


def test_the_notebook_is_executed_and_runs_again_elsewhere(results):
    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        assert [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"] == []
        return sum("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(results / "report.ipynb", as_version=4)
    assert pictures(notebook) == 4
    assert str(results.parent) not in nbformat.writes(notebook)
    moved = results.rename(results.with_name("moved elsewhere"))
    try:
        with Kernel(moved) as kernel:
            kernel.execute(notebook).result()
    finally:
        moved.rename(results)
    assert pictures(notebook) == 4


def test_trust_follows_the_evidence(results):
    def verdict(run):
        return run.describe().splitlines()[3]

    run = open_run(results)
    assert "trusted? Yes." in verdict(run)
    assert "With care" in verdict(replace(run, comparison=run.comparison.assign(agrees=False)))
    assert "With care" in verdict(replace(run, skill=run.skill.assign(coverage_90=0.5)))
    assert "Not checked" in verdict(replace(run, posterior=None, comparison=None))


def test_failed_diagnostics_come_first_and_stay_with_the_figures(page, failed_page):
    assert 'id="failures"' not in page
    top = failed_page[failed_page.index("<body>") : failed_page.index("<h1>")]
    assert "R-hat de 1,234 en rho" in top
    assert "--draws" in top
    assert re.search(r'id="answer-trust">.*?<strong>(.*?)<', failed_page, re.DOTALL)[1] == "No"
    first = base64.b64decode(re.search(r'base64,(.*?)"', failed_page)[1]).decode()
    assert "Controles fallidos" in first


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (360, 640)])
def test_the_answers_fill_the_first_screen(chromium, page, width, height):
    found = layout(chromium, page, width, height)
    assert found["answers_end"] <= height
    assert found["overflow"] == found["broken"] == 0
    # At their natural size the figures' letters are 13 pixels high.
    assert 0.75 <= min(found["scales"]) <= max(found["scales"]) <= 1.25


def test_a_failure_is_the_first_thing_on_a_phone(chromium, failed_page):
    found = layout(chromium, failed_page, 360, 640)
    assert found["failures_top"] < 20
    assert found["overflow"] == 0


def test_the_page_prints(chromium, page, tmp_path):
    chromium(page, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 4 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 10
