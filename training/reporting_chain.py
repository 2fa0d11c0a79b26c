"""The chances of reporting faults, by approximate expectation-maximisation.

python -m training.reporting_chain PANELS... --out FILE

The filter is the expectation step. Only the inner folds' weekly series are used.
"""

import argparse
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.files import write_text
from denguecast.data.cases import Cases
from denguecast.inference.filter.forward import forward
from denguecast.inference.filter.innovations import doubts_from
from denguecast.inference.filter.steps import Filter
from denguecast.statespace.reporting import STATES, USUAL, ReportingChain, chain_of
from denguecast.statespace.specification import specify
from training.panels import INNER_FOLDS, read_panels

# The mean of the Dirichlet prior. A move that is not listed cannot happen.
PRIOR: dict[str, Any] = {
    "shift_up": 0.01,
    "shift_down": 0.004,
    "shift_again": 0.02,
    "usual": {"unreported": 0.003, "partial": 0.01, "repeated": 0.002, "one_off": 0.01},
    "unreported": {"unreported": 0.55, "partial": 0.02, "backlog": 0.12},
    "partial": {"unreported": 0.03, "partial": 0.2, "backlog": 0.12},
    "backlog": {"unreported": 0.03, "partial": 0.03},
    "repeated": {"unreported": 0.004, "partial": 0.01, "repeated": 0.2},
    "one_off": {"unreported": 0.004, "partial": 0.01, "one_off": 0.001},
}
_PRIOR_PERIODS = np.array([2000, 30, 30, 30, 30, 30])
# These stay as in the prior, as do the chances of a level shift. Publishers have mended many of the
# panels' false zeros and backlogs, and sudden changes hide uncounted in the likelihood's tail.
_HELD = {
    ("usual", "unreported"),
    ("usual", "one_off"),
    ("one_off", "one_off"),
    ("unreported", "partial"),
    ("partial", "backlog"),
}
# With fewer expected cases a fault cannot be told from chance.
_FEWEST_EXPECTED = 10
_ROUNDS = 3


def learn_chain(series: Sequence[Cases]) -> dict[str, Any]:
    numbers, prior = PRIOR, chain_of(PRIOR)
    for _ in range(_ROUNDS):
        moves = _PRIOR_PERIODS[:, None] * prior.transition
        for cases in series:
            moves += _expected_moves(cases, chain_of(numbers)) * (prior.transition > 0)
        rows, numbers = moves / moves.sum(axis=1, keepdims=True), dict(PRIOR)
        for row, a in zip(rows, STATES, strict=True):
            learned = {b: _rounded(row[STATES.index(b)]) for b in PRIOR[a] if (a, b) not in _HELD}
            numbers[a] = PRIOR[a] | learned
    return numbers


def _expected_moves(cases: Cases, chain: ReportingChain) -> Array:
    """The number of moves between each two states."""
    statistical = replace(specify(cases), reporting_chain=chain)
    periods, counts = statistical.periods(cases), statistical.counts(cases)
    innovations = forward(Filter(statistical), periods, counts).innovations
    fault = doubts_from(innovations).p_fault
    tells = np.isfinite(fault) & (innovations["predicted"] >= _FEWEST_EXPECTED)
    states = np.eye(len(STATES))[innovations["fault_state"]] * fault[:, None]
    states[:, USUAL] = 1 - fault
    states[~tells] = 0
    return states[:-1].T @ states[1:]


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panels", type=Path, nargs="+", help="CSV files, or folders of them")
    parser.add_argument("--out", type=Path, required=True, help="as default_reporting.json")
    options = parser.parse_args()
    chosen = [
        place.cases
        for place in read_panels(*options.panels)
        if place.fold in INNER_FOLDS
        and place.cases.frequency == "weekly"
        and np.nanmean(place.cases.counts) >= _FEWEST_EXPECTED
    ]
    write_text(options.out, json.dumps(learn_chain(chosen), indent=2) + "\n")
