"""The commands in a locale that is not UTF-8, as on Windows, and with a read-only home folder."""

import json
import os
import subprocess
import sys

import pandas as pd

from denguecast.cli.main import main

NAME = "Đà Nẵng"
MODEL = f'extends = "seir_sei_endemic"\nname = "{NAME}"\ndescription = "Sốt xuất huyết"\n'
CALLS = [
    "read many.csv",
    "forecast many.csv --workers 1",
    "season one.csv",
    "alerts one.csv",
    "backtest one.csv --start 2018-03-01",
    "filter one.csv --draws 20 --out filter.nc",
    "calibrate one.csv --draws 10 --tune 10 --chains 2 --out posterior.nc",
    "scenario filter.nc --intervention reduce_bites=0.5 --horizon 2",
    "compare filter.nc filter.nc",
    "run many.csv --check none --workers 1 --out results",
    "run one.csv --no-mcmc --no-notebook --out place",
    "report place --lang pt --no-notebook",
    "demo --draws 10 --lang es --out demo",
    "simulate own.toml --times 1",
    "analyze own.toml",
    "sweep own.toml --over gamma_h=0.1,0.2",
    "fit one.csv --model ross_macdonald",
    "polynomial rates.csv --degree 1",
    "enclose --formula 2*x --set x=1:2",
    "chap init model --model own.toml",
    "chap train chap.csv model/trained",
    "chap predict model/trained chap.csv future.csv samples.csv",
]
# It needs a service, so tests/data/test_fetch.py runs it in this locale.
LEFT_OUT = {"fetch"}
PROGRAM = """
import json, sys
from denguecast.cli.main import main
for call in json.loads(sys.argv[1]):
    if status := main(call.split(), standalone_mode=False):
        sys.exit(f"{call}: {status}")
"""


def test_the_commands_work_in_a_legacy_locale(legacy_locale, simulated, write_cases, tmp_path):
    place = simulated(11, region=NAME)
    write_cases(tmp_path / "one.csv", place)
    write_cases(tmp_path / "many.csv", place, simulated(11, region="São Paulo"))
    (tmp_path / "own.toml").write_text(MODEL, encoding="utf-8")
    chap = pd.DataFrame({"time_period": [f"2024-W{n:02}" for n in range(1, 12)], "location": NAME})
    chap[:10].assign(disease_cases=9, population=1e6).to_csv(tmp_path / "chap.csv")
    chap[10:].to_csv(tmp_path / "future.csv")
    (tmp_path / "rates.csv").write_text("nhiệt độ,tỷ lệ\n20,1\n25,2\n30,3.5\n", encoding="utf-8")
    assert {call.split()[0] for call in CALLS} | LEFT_OUT == set(main.list_commands(None))
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, json.dumps(CALLS)],
        cwd=tmp_path,
        env=os.environ | legacy_locale,
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode("cp1252")
    assert done.stdout.decode().count(NAME) > 11 + 4 * 23
    assert len(list(tmp_path.glob("results/*/report.html"))) == 2
    assert NAME in (tmp_path / "place/report.html").read_text(encoding="utf-8")
    assert NAME in (tmp_path / "samples.csv").read_text(encoding="utf-8")
    assert done.stderr.splitlines()[-1].isascii()  # CHAP's warning, which names the place


def test_pytensor_finds_a_cache_without_a_home_folder(tmp_path):
    (tmp_path / "file").touch()  # nothing can be made below a file, even by root
    nowhere = str(tmp_path / "file/home")
    names = ("HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_CACHE_HOME", "DENGUECAST_CACHE")
    environment = os.environ | dict.fromkeys(names, nowhere) | {"PYTENSOR_FLAGS": ""}
    program = "import denguecast, pytensor; (pytensor.config.compiledir / 'trial').touch()"
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
