"""CPU time and peak memory of reading large files, beside a bare `pandas.read_csv` of each.

python benchmarks/reading.py [--scale 0.1]

The files are simulated, in a temporary folder; at full scale they need 1.5 GB of disk. Each reading
runs in a process of its own. Peak memory is not available on Windows.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

READERS = {
    "denguecast": "from denguecast import read_regions as read",
    "pandas": "from pandas import read_csv as read",
}
MEASURE = """
import sys, time, warnings
warnings.simplefilter("ignore")
{importing}
start = time.process_time()
result = read(sys.argv[1])
seconds, peak = time.process_time() - start, float("nan")
if sys.platform == "linux":
    status = dict(line.split(":", 1) for line in open("/proc/self/status"))
    peak = int(status["VmHWM"].split()[0]) * 1024
elif sys.platform == "darwin":
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak / 1e6)
"""
WEEKS = pd.date_range("2012-01-01", periods=626, freq="7D").date


def panel(places, random):
    for place in range(places):
        yield {
            "region": [f"Municipality {place}"] * len(WEEKS),
            "date": WEEKS,
            "cases": random.negative_binomial(2, 0.1, len(WEEKS)),
            "population": np.full(len(WEEKS), 10_000 + place),
        }


def export(places, random):
    """A panel with all the repeated text of an OpenDengue extract."""
    for place, rows in enumerate(panel(places, random)):
        state, town = f"STATE {place // 400}", f"MUNICIPALITY {place}"
        texts = {
            "adm_0_name": "BRAZIL",
            "adm_1_name": state,
            "adm_2_name": town,
            "full_name": f"BRAZIL, {state}, {town}",
            "case_definition_standardised": "Probable",
            "S_res": "Admin2",
            "T_res": "Week",
            "UUID": "MOH-BRA-20122023-Y02-00",
        }
        counts = {"calendar_start_date": WEEKS, "dengue_total": rows["cases"]}
        yield {name: [text] * len(WEEKS) for name, text in texts.items()} | counts


def line_list(thousands, random):
    for block in range(thousands):
        onset = np.datetime64("2021-01-03") + random.integers(0, 1092, 1000).astype("m8[D]")
        yield {
            "id": np.arange(1000) + 1000 * block,
            "DT_SIN_PRI": onset,
            "DT_NOTIFIC": onset + random.geometric(0.15, 1000).astype("m8[D]"),
            "ID_MN_RESI": random.integers(310_000, 315_570, 1000),
            "NU_IDADE_N": random.integers(4001, 4090, 1000),
            "CS_SEXO": random.choice(["F", "M"], 1000),
        }


def write(path, blocks):
    with path.open("wb") as file:
        for block in blocks:
            options = pa.csv.WriteOptions(include_header=not file.tell())
            pa.csv.write_csv(pa.table(block), file, options)


def measure(importing, path):
    command = [sys.executable, "-c", MEASURE.format(importing=importing), str(path)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return [float(figure) for figure in output.split()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1.0)
    scale, random = parser.parse_args().scale, np.random.default_rng(0)
    files = {
        "one series": panel(1, random),
        "panel": panel(round(5570 * scale), random),
        "line list": line_list(round(5000 * scale), random),
        "export": export(round(11_200 * scale), random),
    }
    print("file, MB, CPU s, peak MB, pandas CPU s, pandas peak MB, ratio of times")
    for name, blocks in files.items():
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "cases.csv"), blocks)
            ours, theirs = (measure(importing, path) for importing in READERS.values())
            print(
                f"{name}, {path.stat().st_size / 1e6:.0f}, {ours[0]:.2f}, {ours[1]:.0f}, "
                f"{theirs[0]:.2f}, {theirs[1]:.0f}, {ours[0] / theirs[0]:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
