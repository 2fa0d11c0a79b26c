"""Every option gives a region the same result alone as among others."""

import io

import pandas as pd
import pytest
import xarray as xr

import denguecast as dc
from denguecast.cli import reading
from denguecast.cli.main import main

CALLS = [
    "forecast --horizon 6 --incomplete 2",
    "forecast --format samples --seed 3 --state {state}",
    "forecast --format mosqlimate --likelihood negative_binomial",
    "forecast --covariate temperature:2 --set gamma_h=0.21 --model seir_sei_endemic",
    "forecast --target inc_dengue --reference-date 2018-06-23",
    "forecast --trend --trust 2018-03-04 --distrust 2018-05-13",
    "season --from 2018-03-01 --to 2018-09-30 --samples 9 --format samples --incomplete 1",
    "alerts --incomplete 1 --state {state}",
    "alerts --channel --epidemic-years 2018",
    "backtest --start 2018-04-01 --horizon 2 --incomplete 1 --trend",
    "backtest --start 2018-04-15 --scores {out}/scores.csv --baselines {out}",
    "filter --draws 20 --method etkf --members 60 --out {out}/x.nc",
    "filter --preset sandoval --set b_log=-0.5 --out {out}/x.nc",
    "run --no-mcmc --no-notebook --incomplete 2 --lang es --state {state} --out {out}",
    "run --no-mcmc --no-notebook --preset sandoval --set b_log=-0.5 --out {out}",
]
# These say where the regions run or which are sampled, or need a model or a sampler compiled.
TESTED_ELSEWHERE = {"--workers", "--scheduler", "--check", "--observe"}
# These are meant to tell a region among others from one alone.
TESTED_ELSEWHERE |= {"--together", "--total"}


@pytest.fixture(scope="module")
def places(simulated):
    return [simulated(20, region="North"), simulated(22, region="South", level=9, seed=1)]


def results_of(region, done, folder):
    """The region's rows of every table and its stored draws, by the name of the file."""
    assert done.exit_code == 0, done.stderr
    tables = {path.name: path for path in sorted(folder.glob("*.csv"))}
    tables |= {path.name: path for path in folder.glob(f"{region}/*.csv")}
    tables |= {"stdout": io.StringIO(done.stdout)} if done.stdout else {}
    found = {}
    for name, file in tables.items():
        table = pd.read_csv(file).filter(regex="^(?!.*seconds)")
        for column in {"region", "location"}.intersection(table):
            table = table[table.pop(column) == region]
        found[name] = table.reset_index(drop=True)
    found.pop("regions.csv", None)
    for pattern in (f"{region}/filter.nc", f"x_regions/{region}.nc", "filter.nc", "x.nc"):
        if (folder / pattern).exists():
            return found | {"draws": dc.open_result(folder / pattern)["posterior"].to_dataset()}
    return found


@pytest.mark.parametrize("call", CALLS)
def test_a_region_is_the_same_alone(call, places, cli, write_cases, tmp_path, monkeypatch):
    monkeypatch.setattr("denguecast.report.writing.render_page", lambda *_: "page")
    found, said = [], []
    for count in (1, 2):
        file, out = write_cases(tmp_path / f"{count}.csv", *places[:count]), tmp_path / str(count)
        name, *words = (w.format(out=out, state=f"{out}.state") for w in call.split())
        done = cli(name, file, *words, "--workers", 1)
        found.append(results_of("North", done, out))
        said.append(done.stderr)
    alone, among = found
    assert alone and alone.keys() == among.keys()
    for name, result in alone.items():
        assert len(result), name
        same = xr.testing.assert_equal if name == "draws" else pd.testing.assert_frame_equal
        same(result, among[name])
    for line in said[0].splitlines():
        if line.startswith("WARNING: "):
            assert line.removeprefix("WARNING: ") in said[1]


def test_no_option_is_left_out():
    tried = {word for call in CALLS for word in call.split()}
    tried |= TESTED_ELSEWHERE | {f"--{name.replace('_', '-')}" for name in reading._OPTIONS}
    for name in {call.split()[0] for call in CALLS}:
        for option in main.get_command(None, name).params:
            assert option.name == "file" or tried & {*option.opts, *option.secondary_opts}, option
