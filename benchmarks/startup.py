"""The first `forecast` and the first `demo`, with every cache empty, beside another checkout.

    git worktree add ../release 8d01a03
    python benchmarks/startup.py --peer ../release

"Own CPU" leaves out other processes, such as the one that compiles the sampler's kernels.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMANDS = {
    "forecast": ["forecast", ROOT / "tests/fixtures/regions_v1.csv", "--region", "Norte"],
    "demo": ["demo", "--out", "results"],
}
PROGRAM = """
import time
from denguecast.cli.main import main
main(standalone_mode=False)
print(time.process_time())
"""


def measure(checkout, arguments):
    """Seconds: in all, of the command's own CPU, and until a forecast is on the screen."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {
            "PYTHONPATH": str(checkout.resolve() / "src"),
            "DENGUECAST_CACHE": f"{folder}/denguecast",
            "NUMBA_CACHE_DIR": f"{folder}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
        }
        command, started, answered = [sys.executable, "-c", PROGRAM, *arguments], time.time(), None
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command, cwd=folder, env=environment, **streams) as process:
            for line in process.stdout:
                if answered is None and line.startswith((b"How many cases", b"reference_date")):
                    answered = time.time() - started
        if process.returncode:
            sys.exit(line.decode())
        return time.time() - started, float(line), answered


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commands", nargs="*", default=list(COMMANDS))
    parser.add_argument("--peer", type=Path, required=True, help="a checkout to compare with")
    options = parser.parse_args()
    for name in options.commands:
        own, peer = (measure(checkout, COMMANDS[name]) for checkout in (ROOT, options.peer))
        for what, new, old in zip(("in all", "own CPU", "first answer"), own, peer, strict=True):
            print(
                f"{name:9}{what:13}{new:7.1f} s, {new / old:.2f} of the peer's {old:.1f} s",
                flush=True,
            )
