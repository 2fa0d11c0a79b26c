"""The commands on files of several regions."""

import io
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import denguecast as dc
from denguecast.cli import reading
from denguecast.report.html.sparklines import plot
from denguecast.workflow.executors.local import LocalPool
from denguecast.workflow.jobs import fits

NAME = "São João/PR"


def table_of(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))


def with_bad_regions(panel):
    """One that cannot be read, and one that cannot be filtered."""
    first = panel[panel["region"] == NAME]
    bad = [first.assign(region="Negative", cases=-4), first.assign(region="Tiny", population=30)]
    return pd.concat([panel, *bad])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text.append(data)


def test_the_order_of_the_regions_changes_nothing(cli, write, panel):
    lines = cli("forecast", write(panel)).stdout.splitlines()
    assert sorted(cli("forecast", write(panel[::-1])).stdout.splitlines()) == sorted(lines)


def test_without_a_destination_the_results_are_returned(panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short = panel[panel["date"] < "2018-05"]
    cases, start = dc.read_cases(short, region=NAME), "2018-04-01"
    forecasts = dc.forecast_regions(short, workers=1).results
    np.testing.assert_array_equal(forecasts[NAME].paths, dc.forecast_cases(cases).paths)
    assert str(dc.alert_regions(short, workers=1).results[NAME]) == str(dc.alerts(cases))
    past = dc.backtest_regions(short, start=start, workers=1).results[NAME]
    assert past.scores.equals(dc.backtest(cases, start=start).scores)
    filtered = dc.filter_regions(short, draws=20, workers=1).results[NAME]
    xr.testing.assert_equal(filtered["posterior"], dc.filter_cases(cases, draws=20)["posterior"])
    runs = dc.run_regions(short, check=NAME, mcmc=False, workers=1).results
    np.testing.assert_allclose(runs[NAME].forecast["value"], forecasts[NAME].to_hubverse()["value"])
    np.testing.assert_array_equal(runs["../up"].paths, forecasts["../up"].paths)
    assert not list(tmp_path.iterdir())


def test_bad_regions_are_listed_and_stop_no_other(cli, write, panel):
    result = cli("forecast", write(with_bad_regions(panel)))
    assert result.exit_code == 3
    assert result.stdout == cli("forecast", write(panel)).stdout
    listing = result.stderr.partition("2 of 6 regions failed")[2]
    assert "Negative" in listing and "population of 30" in listing


def test_a_fault_of_every_region_is_bad_input(cli, write, panel, tmp_path):
    result = cli("run", write(panel), "--set", "nothing=1", "--out", tmp_path / "out")
    assert result.exit_code == 2 and result.stderr.count("nothing") == 1
    assert not (tmp_path / "out").exists()


def test_one_state_keeps_every_region(cli, write, panel, tmp_path):
    state, before = tmp_path / "state", panel[panel["date"] < panel["date"].max()]
    cli("forecast", write(before), "--state", state)
    # A week in which only one region is run must not cost the others their states.
    cli("alerts", write(before), "--state", state, "--region", NAME)
    update = cli("forecast", write(panel), "--state", state)
    assert "4 regions" in update.stderr and "New periods: 1." in update.stderr
    assert update.stdout == cli("forecast", write(panel)).stdout

    state.write_bytes(state.read_bytes()[:5000])
    again = cli("forecast", write(panel), "--state", state)
    assert "damaged" in again.stderr and again.stdout == update.stdout


def test_an_update_starts_its_workers_once_and_before_reading(cli, write, panel, monkeypatch):
    class Threads(ThreadPoolExecutor):
        def shutdown(self, kill_workers):
            super().shutdown()

    cases, events, read = write(panel), [], reading.Source.all
    state = ("--state", cases.with_name("state"))
    fresh = cli("forecast", cases, *state).stdout
    monkeypatch.setattr(reading.Source, "all", lambda self: events.append("read") or read(self))
    monkeypatch.setattr(LocalPool, "_executor", lambda _: events.append("start") or Threads(1))
    assert cli("forecast", cases, *state, "--workers", 2).stdout == fresh
    assert events == ["start", "read"]


def test_run_keeps_the_state_of_one_place(cli, write, panel, tmp_path, monkeypatch):
    monkeypatch.setattr("denguecast.report.writing.render_page", lambda *_: "page")
    rows, out = panel[panel["region"] == NAME], tmp_path / "results"
    state = ("--state", tmp_path / "state")
    cli("forecast", write(rows[:-1]), *state)
    update = cli("run", write(rows), *state, "--no-mcmc", "--no-notebook", "--out", out)
    assert update.exit_code == 0 and "New periods: 1." in update.stderr
    assert "New periods: 0." in cli("forecast", write(rows), *state).stderr
    from_the_start = table_of(cli("forecast", write(rows)))
    pd.testing.assert_frame_equal(pd.read_csv(out / "forecast.csv"), from_the_start)


def test_a_state_never_overwrites_another_file(cli, write, panel):
    cases = write(panel)
    before = cases.read_bytes()
    assert cli("forecast", cases, "--state", cases).exit_code == 2
    assert cases.read_bytes() == before


def test_other_formats_name_the_region_as_text(cli, write, panel):
    cases = write(panel)
    samples = table_of(cli("forecast", cases, "--format", "samples"))
    assert samples["output_type_id"].nunique() == 400 and "'=1+1" in set(samples["location"])
    channel = table_of(cli("alerts", cases, "--channel"))
    assert len(channel) == len(panel) + 16 and "'=1+1" in set(channel["region"])


def test_backtests_are_joined_and_their_scores_pooled(cli, write, panel, tmp_path):
    cases = write(panel[:117])
    options = ["--start", "2019-01-01", "--scores", tmp_path / "scores.csv"]
    result = cli("backtest", cases, *options, "--baselines", tmp_path / "rivals")
    forecasts, scores = table_of(result), pd.read_csv(tmp_path / "scores.csv")
    own = scores.query("method == 'denguecast' and horizon == 0")
    assert own["scored"].nunique() == 2
    pooled = np.average(own["wis"], weights=own["scored"])
    assert f"denguecast 0 {own['scored'].sum()} {pooled:.3f}" in " ".join(result.stderr.split())
    assert len(pd.read_csv(tmp_path / "rivals/flat.csv")) == len(forecasts)


def test_filter_writes_a_summary_and_an_ordinary_result_each(cli, write, panel, tmp_path):
    cases = write(panel[(panel["region"] == NAME) | (panel["date"] > "2018-06")])
    assert cli("filter", cases, "--draws", 50, "--out", tmp_path / "x.nc").exit_code == 0
    summary = xr.load_datatree(tmp_path / "x.nc").to_dataset()
    alone = dc.filter_cases(dc.read_cases(cases, region="../up"), draws=50)["posterior"]
    stored = dc.open_result(tmp_path / summary["file"].sel(region="../up").item())
    xr.testing.assert_equal(stored["posterior"]["Rt"], alone["Rt"])
    median = summary["Rt"].sel(region="../up", quantile=0.5).dropna("date")
    np.testing.assert_array_equal(median["date"], alone["date"])
    np.testing.assert_allclose(median, alone["Rt"].median(("chain", "draw")), rtol=1e-6)


@pytest.mark.parametrize(
    ("check", "expected"),
    [
        (["sao joao pr"], {NAME}),
        (["alerts:1"], {"Rising"}),
        (["worst:1", "../up"], {"Jumpy", "../up"}),
    ],
)
def test_only_the_chosen_regions_are_sampled(panel, tmp_path, monkeypatch, check, expected):
    regions = dc.read_regions(panel)
    weeks = np.arange(len(regions[NAME]))
    for name, counts in {
        "Rising": np.rint(20 + 3 * (-1) ** weeks + 1.25 ** np.maximum(weeks - 30, 0)),
        "Jumpy": np.where((weeks > 40) & (weeks < 48), 3000, 3),
    }.items():
        regions[name] = dc.Cases(regions[NAME].dates, counts, population=1e6)
    monkeypatch.setattr(fits, "_calibrate", lambda place, **_: fits._filter(place, draws=20))
    assert (
        set(fits.calibrate_regions(regions, tmp_path / "x.nc", check=check, workers=1).done)
        == expected
    )


def test_an_unknown_region_to_check_is_refused(cli, write, panel, tmp_path):
    result = cli("calibrate", write(panel), "--check", "Sao Joan/PR", "--out", tmp_path / "x.nc")
    assert result.exit_code == 2 and f"Did you mean {NAME!r}" in result.stderr


def test_the_overview_ranks_the_regions_and_leads_to_each(cli, write, panel, tmp_path):
    cases, out = write(with_bad_regions(panel)), tmp_path / "out"
    options = ["--no-mcmc", "--no-notebook", "--lang", "pt", "--out", out]
    assert cli("run", cases, "--check", "=1+1", *options).exit_code == 3
    assert (out / "forecast.csv").read_bytes() == cli("forecast", cases).stdout_bytes

    ranked = pd.read_csv(out / "regions.csv")
    done, order = ranked[:4], ["epidemic", "warning", "watch", "unknown", "normal"]
    assert list(done["level"]) == sorted(done["level"], key=order.index)
    assert set(ranked.dropna(subset="failure")["region"]) == {"Negative", "Tiny"}
    page = Page(out / "report.html")
    links = [unquote(a["href"]) for tag, a in page.tags if tag == "a" and "/" in a["href"]]
    assert links == [f"{folder}/report.html" for folder in done["folder"]]
    assert {"Dengue: alertas por região", *panel["region"]} <= set(page.text)
    assert any(text.startswith("Tiny: ") for text in page.text)
    for region, link in zip(done["region"], links, strict=True):
        assert f"Dengue: {region.lstrip("'")}" in Page(out / link).text
    (full,) = (path.parent for path in out.glob("*/filter.nc"))
    alone = cli("forecast", cases, "--region", "=1+1").stdout_bytes
    assert (full / "forecast.csv").read_bytes() == alone

    # Nothing of last week's full report may pass for this week's, and the user's work stays.
    (full / "report.ipynb").write_text("my notes")
    cli("run", cases, "--check", "none", *options)
    left = {path.name for path in full.iterdir()}
    assert left == {"alerts.csv", "forecast.csv", "report.html", "report-edited-1.ipynb"}


def test_a_small_plot_breaks_at_a_missing_count():
    drawn = plot(np.array([0, 4, np.nan, 2]), np.full(6, np.nan), np.ones((3, 2)))
    assert (drawn.cases, drawn.threshold) == ("M0 100L0 100 200 0M600 50L600 50", "")


def test_every_regions_doubted_counts_are_named_and_marked(cli, simulated, write_cases, tmp_path):
    places = [simulated(40, level=400, seed=n, region=f"Town {n}") for n in range(4)]
    for n, place in enumerate(places):
        place.counts[20 + n] = 0
    file = write_cases(tmp_path / "cases.csv", *places)
    said = cli("run", file, "--check", "none", "--workers", 1, "--out", tmp_path).stderr
    for n, place in enumerate(places):
        assert f"{place.region}: {place.dates[20 + n]:%Y-%m-%d}" in said
    page = Page(tmp_path / "Town 0/report.html")
    assert any(tag.get("class") == "doubted" for _, tag in page.tags)
    assert any("27\N{NO-BREAK SPACE}May 2018" in text for text in page.text)
