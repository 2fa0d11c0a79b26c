import os
import subprocess
import sys

import pytest

# Prints the solution, whether it came from the disk cache, and whether the step uses SIMD.
PROGRAM = """
import re, sys, sympy
import denguecast as dc
from denguecast.kernels.compiled import kernels_for
from denguecast.kernels.system import System
from denguecast.model.loading import from_toml

text = '''
name = "decay"
time_unit = "day"
states.x = 1
flows.loss = { from = "x", rate = "RATE" }
'''
for rate in sys.argv[2:]:
    model = from_toml(text.replace("RATE", rate), "decay")
    value, kernels = dc.simulate(model, [1])["x"][0], kernels_for(System.of(model, [sympy.S.One]))
    print(f"{value:.6f}", "cached" if kernels.solve.stats.cache_hits else "compiled")
if sys.argv[1] == "simd":
    (code,) = kernels.ensemble_step.inspect_llvm().values()
    print(bool(re.search(r"vector.body.*fdiv [a-z ]*<\\d+ x double>", code, re.S)))
"""


def start(cache, *rates, mode="solve"):
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM, mode, *rates],
        env=os.environ | {"DENGUECAST_CACHE": str(cache)},
        stdout=subprocess.PIPE,
        text=True,
    )


def output(process):
    words = process.communicate()[0].split()
    assert process.returncode == 0
    return words


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return cache, [output(process) for process in [start(cache, "x"), start(cache, "x")]]


def test_of_two_processes_at_once_one_compiles_and_both_are_right(raced):
    assert sorted(raced[1]) == [["0.367879", "cached"], ["0.367879", "compiled"]]


def test_models_compiled_apart_keep_their_own_code_when_loaded_together(raced):
    cache, _ = raced
    assert output(start(cache, "x**2", mode="simd")) == ["0.500000", "compiled", "True"]
    assert output(start(cache, "x", "x**2")) == ["0.367879", "cached", "0.500000", "cached"]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.py"])
def test_a_damaged_cache_is_rebuilt(raced, pattern):
    cache, _ = raced
    for path in cache.rglob(pattern):
        path.write_bytes(path.read_bytes()[:50])
    assert output(start(cache, "x"))[0] == "0.367879"


def test_a_cache_that_cannot_be_written_is_no_obstacle(tmp_path):
    # Not even the superuser can make a folder inside a file.
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file" / "cache", "x")) == ["0.367879", "compiled"]
