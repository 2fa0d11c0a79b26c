"""Wall time and peak memory of whole commands with a warm cache, beside a peer: Python itself.

    python benchmarks/commands.py

The peer only imports the libraries that the command cannot do without. Needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SERIES = Path(__file__).resolve().parents[2] / "shared/data/series"
CALI = [str(SERIES / "cali.csv"), "--population", "2142983"]
HONDURAS = [str(SERIES / "honduras_2024_2025.csv"), "--population", "10825000"]
COMMANDS = {
    "--help": (["--help"], "click"),
    "forecast, 12 years": (["forecast", *CALI], "numba, pandas, sympy"),
    "backtest, 12 years": (["backtest", *CALI, "--out", "past.csv"], "numba, pandas, sympy"),
    "run, 52 weeks": (["run", *HONDURAS, "--out", "results"], "pymc, nutpie, arviz"),
}


def measure(arguments, folder):
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: python {' '.join(arguments)}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - started, megabytes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, (arguments, imports) in COMMANDS.items():
            seconds, megabytes = min(
                measure(["-m", "denguecast", *arguments], folder) for _ in "12"
            )
            peer, _ = min(measure(["-c", f"import {imports}"], folder) for _ in "12")
            ratio = f"{seconds / peer:.1f}x import {imports}"
            print(f"{name:20}{seconds:6.2f} s {megabytes:6.0f} MB  {ratio}")
