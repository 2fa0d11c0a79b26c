"""The MCMC's effective draws a second on San Juan's 1,196 weeks, beside another checkout.

    git worktree add ../release 8d01a03
    python benchmarks/mcmc.py --peer ../release [--seeds 3]

The effective sample size is the least over every unknown and every period's Rt. The time is that of
tuning and sampling, in every run that it took, without compiling.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SERIES = ROOT.parent / "shared/data/series"
PROGRAM = """
import json, sys, time, types
import nutpie
import denguecast as dc

def timed(*arguments, sample=nutpie.sample, **options):
    started = time.process_time()
    trace = sample(*arguments, **options | {"blocking": True})
    cpu.append(time.process_time() - started)
    return types.SimpleNamespace(wait=lambda **_: trace) if "blocking" in options else trace

cpu, nutpie.sample = [], timed
file, population, seed = sys.argv[1:]
about = dc.calibrate(dc.read_cases(file, population=float(population)), seed=int(seed)).attrs
print(json.dumps(json.loads(about["diagnostics"]) | {"wall": about["seconds"], "CPU": sum(cpu)}))
"""


def measure(checkout, name, seed):
    population = json.loads((SERIES / "populations.json").read_text(encoding="utf-8"))[name]
    command = [sys.executable, "-c", PROGRAM, SERIES / f"{name}.csv", str(population), str(seed)]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}
    found = json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])
    print(
        f"{checkout.name:12} seed {seed}: ESS {found['ess_bulk']:.0f} ({found['ess_bulk_of']}), "
        f"R-hat {found['rhat']:.3f}, {found['wall']:.1f} s, {found['CPU']:.1f} s of CPU",
        flush=True,
    )
    return found


def rate(runs, clock):
    return sum(run["ess_bulk"] for run in runs) / sum(run[clock] for run in runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("series", nargs="?", default="san_juan")
    parser.add_argument("--peer", type=Path, required=True, help="a checkout to compare with")
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    pairs = [
        [measure(checkout, options.series, seed) for checkout in (ROOT, options.peer)]
        for seed in range(1, options.seeds + 1)
    ]
    for clock in ("wall", "CPU"):
        own, peer = (rate(runs, clock) for runs in zip(*pairs, strict=True))
        print(f"{own:.1f} a {clock} second, {own / peer:.2f} times the peer's {peer:.1f}")
