"""The batch machinery, with work that fits no model."""

import logging
import os
import sys
import time
import warnings
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from hypothesis import given
from hypothesis import strategies as st

from denguecast import Assumptions, Cases, InputError, Prior
from denguecast._util.messages import warning
from denguecast.workflow.executors.costs import FORECASTING
from denguecast.workflow.executors.executor import Executor
from denguecast.workflow.executors.worker import Outcome, attempt
from denguecast.workflow.map_regions import RegionMap
from denguecast.workflow.pipeline import Settings
from denguecast.workflow.storage import digests
from denguecast.workflow.storage.names import file_names

cloudpickle.register_pickle_by_value(sys.modules[__name__])

DATES = pd.date_range("2020-01-05", periods=5, freq="7D")
REGIONS = {name: Cases(DATES, np.arange(5.0) + n, region=name) for n, name in enumerate("abcdef")}


def total(folder, place, factor=1):
    """Notes each call in `folder`. A file there named after a region says how that one fails."""
    cases = place.cases
    with (folder / "calls").open("a") as calls:
        calls.write(cases.region)
    plan = folder / cases.region
    match plan.read_text() if plan.exists() else None:
        case "interrupt":
            raise KeyboardInterrupt
        case "fault":
            raise ZeroDivisionError("by zero")
    place.say(warning("It has {:.0f} cases.", cases.counts.sum()))
    warnings.simplefilter("always")
    warnings.warn("overflow", RuntimeWarning, stacklevel=1)
    assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
    return factor * cases.counts.sum()


def totals(folder, regions=REGIONS, workers=1, **options):
    (folder / "calls").write_text("")
    with RegionMap(regions, folder / "out.csv", Settings(), workers=workers) as batch:
        return dict(batch.map(partial(total, folder, **options), "Adding")), batch.failed


def interrupted(folder):
    (folder / "e").write_text("interrupt")
    with pytest.raises(KeyboardInterrupt):
        totals(folder)
    (folder / "e").unlink()


def test_an_interrupted_batch_resumes_and_then_leaves_nothing(tmp_path):
    interrupted(tmp_path)
    assert totals(tmp_path)[0] == {n: c.counts.sum() for n, c in REGIONS.items()}
    assert (tmp_path / "calls").read_text() == "ef"
    assert [path.name for path in tmp_path.iterdir()] == ["calls"]


def test_a_resumed_batch_redoes_a_region_whose_data_changed(tmp_path):
    interrupted(tmp_path)
    found, _ = totals(tmp_path, REGIONS | {"b": replace(REGIONS["b"], counts=np.ones(5))})
    assert (found["b"], (tmp_path / "calls").read_text()) == (5, "bef")


def test_a_resumed_batch_redoes_all_under_other_options(tmp_path):
    interrupted(tmp_path)
    assert totals(tmp_path, factor=2)[0]["a"] == 20


def test_a_result_that_was_cut_short_is_done_again(tmp_path):
    interrupted(tmp_path)
    (journal,) = tmp_path.glob(".*.unfinished/journal")
    journal.write_bytes(journal.read_bytes()[:-30])
    assert len(totals(tmp_path)[0]) == 6
    assert len((tmp_path / "calls").read_text()) == 3


def test_another_users_journal_is_never_unpickled(tmp_path, monkeypatch):
    interrupted(tmp_path)
    monkeypatch.setenv("DENGUECAST_CACHE", str(tmp_path / "other user"))
    totals(tmp_path)
    assert (tmp_path / "calls").read_text() == "abcdef"


def test_one_place_raises_its_own_error(tmp_path):
    (tmp_path / "a").write_text("fault")
    with pytest.raises(ZeroDivisionError):
        totals(tmp_path, REGIONS["a"])


def test_the_digest_follows_the_content_of_the_assumptions(tmp_path):
    def digest(*arguments, **options):
        return digests.of_task(partial(total, Settings(Assumptions(*arguments, **options))))

    model, found = tmp_path / "own.toml", [digest()]
    for rate in (0.2, 0.3):
        model.write_text(f'extends = "seir_sei_endemic"\n[parameters]\ngamma_h = {rate}')
        found += [digest(model), digest(values={"gamma_h": rate})]
        found += [digest(priors={"initial_cases": Prior("lognormal", rate, 1)})]
    assert len(set(found)) == 7
    assert digest() == found[0]


def test_two_batches_do_not_share_a_destination(tmp_path):
    first = RegionMap(REGIONS, tmp_path / "out.csv", Settings())
    with first, pytest.raises(InputError, match="Another batch"):
        totals(tmp_path)


def deadly(marks, cases, saved):
    """Region a kills its worker once, and c always. It needs no library, so workers start soon."""
    if cases.region == "a" and not (marks / "a").exists():
        (marks / "a").touch()
        os._exit(1)
    if cases.region == "c":
        while not (marks / "a").exists():  # or that one might die for the first time when alone
            time.sleep(0.05)
        os._exit(1)
    return Outcome(cases.region, "done")


def test_workers_that_die_lose_nothing(tmp_path):
    regions = [SimpleNamespace(region=name) for name in "abcdef"]
    outcomes = [*Executor(workers=2).map(partial(deadly, tmp_path), regions, str, FORECASTING, 1)]
    assert sorted(o.region for o in outcomes if o.value == "done") == list("abdef")
    ((region, reason),) = ((o.region, o.failure) for o in outcomes if o.failure)
    assert region == "c" and "died" in reason


def test_the_workers_faults_and_messages_arrive_summarised(tmp_path, caplog):
    for region in "cd":
        (tmp_path / region).write_text("fault")
    found, failed = totals(tmp_path, workers=2)
    assert found == {"a": 10, "b": 15, "e": 30, "f": 35}
    assert list(failed) == ["c", "d"] and "ZeroDivisionError: by zero" in failed["d"]
    assert [r.getMessage() for r in caplog.records if r.levelno == logging.WARNING] == [
        "4 regions (a; b; e; ...), as in a: It has 10 cases.",
        "4 regions (a; b; e; ...): RuntimeWarning: overflow",
    ]


@given(st.lists(st.text() | st.sampled_from(["Cali", "CALI", "..", "nul", "é" * 300]), unique=True))
def test_file_names_are_distinct_and_harmless(regions):
    names = file_names(regions)
    assert len({name.casefold() for name in names.values()}) == len(regions)
    for name in names.values():
        assert 0 < len(name.encode()) < 128 and name == name.strip() and name.lower() != "nul"
        assert set(name).isdisjoint('./\\<>:"|?*=\0\n') and not name.startswith("-")


def test_an_ordinary_name_is_its_own_file_name():
    assert file_names(["Itagüí - Antioquia"]) == {"Itagüí - Antioquia": "Itagüí - Antioquia"}


@pytest.mark.parametrize("is_lost", [False, True])
def test_an_interrupted_batch_ends_with_every_regions_state(tmp_path, is_lost):
    class Counting:
        """Stands in for the filter: its state is its region's name, once more each time."""

        def __init__(self, place):
            self.saved = lambda: place._saved + place.cases.region.encode()

    def work(place):
        place.forecaster = Counting(place)
        if (tmp_path / place.cases.region).exists():
            raise KeyboardInterrupt
        return place._saved

    def states(regions=REGIONS):
        state = tmp_path / "state"
        with RegionMap(regions, tmp_path / "out", Settings(), state=state, workers=1) as batch:
            found = dict(batch.map(work, "Counting"))
            batch.finish(found)
        return found

    states({name: REGIONS[name] for name in "af"})
    for name in "ce":
        (tmp_path / name).touch()
        with pytest.raises(KeyboardInterrupt):
            states({name: REGIONS[name] for name in "abcde"})
        (tmp_path / name).unlink()
    if is_lost:
        (tmp_path / ".out.unfinished/states").unlink()
    states({name: REGIONS[name] for name in "abcde"})
    assert states() == {"a": b"aa", "b": b"b", "c": b"c", "d": b"d", "e": b"e", "f": b"f"}
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_in_lockstep_a_warning_is_said_of_its_own_region():
    def work(cases, saved):
        if cases.region == "c":
            warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        return Outcome(cases.region)

    with warnings.catch_warnings(action="default"):
        outcomes = attempt(work, 6, [(cases, None) for cases in REGIONS.values()])
        assert [outcome.region for outcome in outcomes if outcome.messages] == ["c"]
