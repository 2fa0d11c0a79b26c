"""The long-range forecast's learned numbers, and the files that ship them."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from denguecast._util.files import write_text
from denguecast.forecasting.long_range.copula import Copula
from denguecast.forecasting.postprocess.network import (
    PACKAGE,
    Ensemble,
    load_ensemble,
    save_ensemble,
)

_FOLDER = Path("forecasting", "long_range")


class Weights(NamedTuple):
    """The regression's `ensemble`; by frequency, the `copulas` and the `handovers`.

    A handover is the number of periods in which the short-range forecast's weight falls by e.
    """

    ensemble: Ensemble
    copulas: Mapping[str, Copula]
    handovers: Mapping[str, float]


def shipped_weights() -> Weights:
    return load_weights(PACKAGE)


@cache
def load_weights(package: Path) -> Weights:
    saved = json.loads((package / _FOLDER / "joining.json").read_text(encoding="utf-8"))
    copulas = {frequency: Copula(**values) for frequency, values in saved["copulas"].items()}
    return Weights(load_ensemble(package / _FOLDER / "regression.npz"), copulas, saved["handovers"])


def save_weights(weights: Weights, package: Path) -> None:
    copulas = {frequency: copula._asdict() for frequency, copula in weights.copulas.items()}
    joining = json.dumps({"copulas": copulas, "handovers": weights.handovers}, indent=2)
    (package / _FOLDER).mkdir(parents=True, exist_ok=True)
    save_ensemble(weights.ensemble, package / _FOLDER / "regression.npz")
    write_text(package / _FOLDER / "joining.json", joining + "\n")
