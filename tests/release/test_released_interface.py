"""A program written against a release keeps working: nothing promised goes or changes meaning."""

import copy
import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASED = json.loads((HERE.parent / "fixtures/interface_v1.json").read_text(encoding="utf-8"))
# Users make these. The other classes are only returned, so their constructors are not promised.
CONSTRUCTED = ("Cases", "Assumptions", "Prior")


@pytest.fixture(scope="module")
def current():
    return runpy.run_path(str(HERE / "describe_interface.py"))["describe"]()


def broken_calls(old, new):
    by_name = {parameter["name"]: parameter for parameter in new}
    for place, was in enumerate(old):
        now = by_name.get(was["name"])
        if now is None:
            yield f"lost {was['name']}"
        elif "default" in was and now.get("default") != was["default"]:
            yield f"changed the default of {was['name']}"
        elif was["kind"] == "POSITIONAL_OR_KEYWORD" and (
            now["kind"] != was["kind"] or new.index(now) != place
        ):
            yield f"moved {was['name']}"
    for name in by_name.keys() - {parameter["name"] for parameter in old}:
        if "default" not in by_name[name] and not by_name[name]["kind"].startswith("VAR"):
            yield f"now needs {name}"


def broken_name(name, old, new):
    yield from (f"is no longer a {b}" for b in old.get("bases", ()) if b not in new["bases"])
    if "parameters" in old and ("attributes" not in old or name in CONSTRUCTED):
        yield from broken_calls(old["parameters"], new["parameters"])
    for attribute, parameters in old.get("attributes", {}).items():
        if attribute not in new["attributes"]:
            yield f"lost {attribute}"
        elif parameters:
            yield from broken_calls(parameters, new["attributes"][attribute] or [])


def broken_command(name, old, new):
    for flag, was in old.items():
        if (now := new.get(flag)) is None:
            yield f"lost {flag}"
        elif (
            now["required"] > was["required"]
            or now["multiple"] < was["multiple"]
            or any(now[key] != was[key] for key in ("nargs", "is_flag", "default"))
            or (now["choices"] and not set(now["choices"]) >= set(was["choices"] or [None]))
        ):
            yield f"changed {flag}"
    yield from (f"now needs {flag}" for flag in new if new[flag]["required"] and flag not in old)


def breaks(released, now):
    return [
        f"{name} {problem}"
        for part, check in (("python", broken_name), ("commands", broken_command))
        for name, old in released[part].items()
        for problem in (check(name, old, now[part][name]) if name in now[part] else ["is gone"])
    ]


def test_nothing_released_is_broken(current):
    assert breaks(RELEASED, current) == []


def test_each_kind_of_break_is_seen():
    changed = copy.deepcopy(RELEASED)
    python, commands = changed["python"], changed["commands"]
    del python["sweep"], python["Forecast"]["attributes"]["paths"]
    python["compare"]["parameters"].reverse()
    python["demo"]["parameters"][-1]["default"] = "2"
    python["load_model"]["parameters"].append({"name": "extra", "kind": "KEYWORD_ONLY"})
    del commands["denguecast run"]["--no-mcmc"]
    commands["denguecast forecast"]["--format"]["choices"].remove("samples")
    assert set(breaks(RELEASED, changed)) == {
        "sweep is gone",
        "Forecast lost paths",
        "compare moved filtered",
        "compare moved posterior",
        "demo changed the default of seed",
        "load_model now needs extra",
        "denguecast run lost --no-mcmc",
        "denguecast forecast changed --format",
    }
