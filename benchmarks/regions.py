"""Many regions from scratch and a week later: time, CPU and the memory of all processes together.

    python benchmarks/regions.py 5570 --peer ../release  # forecast and run, beside another checkout
    python benchmarks/regions.py 153 1530 --command alerts
    python benchmarks/regions.py 1530 --workers 1 2      # the gain from a second core

The last two columns say how many times faster a job is than in the first row that has it.

Beyond the 153 Colombian municipalities, each copy has its own population and resampled counts, so
that no cache can flatter it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

ROOT = Path(__file__).resolve().parents[1]
PANEL = ROOT.parent / "shared/data/panels/colombia_municipalities.csv"


def write_panel(size, before, after):
    """The whole panel goes to `after`, and all but its last week to `before`."""
    real, rng = pd.read_csv(PANEL, dtype={"cases": "Int64"}), np.random.default_rng(1)
    names = real["region"].unique()
    for copy, first in enumerate(range(0, size, len(names))):
        rows = real[real["region"].isin(names[: size - first])]
        if copy:
            rows = rows.assign(
                region=rows["region"] + f" {copy}",
                population=rows["population"] + copy,
                cases=rows["cases"] * 0 + rng.poisson(rows["cases"].fillna(0).to_numpy(float)),
            )
        for path, part in ((before, rows[rows["date"] < real["date"].max()]), (after, rows)):
            part.to_csv(path, mode="a", header=not copy, index=False)


def measure(checkout, *arguments):
    """Wall seconds, CPU seconds and peak resident gigabytes, of a command with its workers."""
    if hasattr(os, "sync"):  # or this job would wait for what the last one wrote
        os.sync()
    started, before, peak = time.perf_counter(), os.times(), 0
    with tempfile.TemporaryFile() as notes:
        command = [sys.executable, "-m", "denguecast", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}
        process = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=notes)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.2)
        if process.returncode:
            notes.seek(0)
            sys.exit(notes.read().decode())
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return time.perf_counter() - started, cpu, peak / 1e9


def benchmark(command, size, worker_counts, checkouts, files, folder):
    first = {}
    for run, (checkout, workers) in enumerate(product(checkouts, worker_counts)):
        options = ["--workers", workers, "--state", folder / f"{command}{run}.state"]
        options += ["--out", folder / f"{command}{run}"]
        for job, cases in zip(("from scratch", "weekly update"), files, strict=True):
            wall, cpu, memory = measure(checkout, command, cases, *options)
            first_wall, first_cpu = first.setdefault(job, (wall, cpu))
            print(
                f"{checkout.resolve().name:>10} {size:7} {workers:7} {command:>8} {job:>14} "
                f"{wall:8.1f} {cpu:8.1f} {1000 * cpu / size:14.1f} {memory:8.2f} "
                f"{first_wall / wall:10.2f} {first_cpu / cpu:9.2f}",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", type=int, nargs="*", default=[153, 1530, 5570])
    parser.add_argument("--workers", type=int, nargs="+", default=[2])
    parser.add_argument(
        "--command", nargs="+", choices=["forecast", "alerts", "run"], default=["forecast", "run"]
    )
    parser.add_argument("--peer", type=Path, help="a checkout to run first; ratios are to it")
    options = parser.parse_args()
    checkouts = [options.peer, ROOT] if options.peer else [ROOT]
    for checkout in checkouts:  # a whole panel, since the filter is compiled only for long work
        measure(checkout, "forecast", PANEL, "--workers", 1)
    print(
        "  checkout regions workers  command            job   wall s    CPU s  CPU ms/region"
        "  peak GB  wall gain  CPU gain"
    )
    for size in options.sizes:
        with tempfile.TemporaryDirectory() as name:
            files = Path(name, "before.csv"), Path(name, "after.csv")
            write_panel(size, *files)
            for command in options.command:
                benchmark(command, size, options.workers, checkouts, files, Path(name))


if __name__ == "__main__":
    main()
