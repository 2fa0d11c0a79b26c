"""Which unknowns the data inform, and which only repeat their priors."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from denguecast._util.arrays import Array
from denguecast.statespace.priors import AnyPrior

_SCORES = np.linspace(-6, 6, 241)
# The data inform an unknown if they halve its variance, or move it by more than one prior sd.
_CONTRACTION, _SHIFT = 0.5, 1.0


def information(priors: Mapping[str, AnyPrior], posterior: Mapping[str, Array]) -> xr.Dataset:
    """Compared on normal scores, where every prior has mean 0 and variance 1."""
    scores = np.array(
        [np.interp(posterior[n].ravel(), p.at_scores(_SCORES), _SCORES) for n, p in priors.items()]
    )
    contraction, shift = 1 - scores.var(axis=1), scores.mean(axis=1)
    columns = {
        "prior": np.array([str(prior) for prior in priors.values()], dtype=object),
        "contraction": contraction,
        "shift": shift,
        "informed": (contraction > _CONTRACTION) | (np.abs(shift) > _SHIFT),
    }
    return xr.Dataset({n: ("unknown", v) for n, v in columns.items()}, {"unknown": list(priors)})


def uninformed_note(table: xr.Dataset) -> str:
    names = table["unknown"].to_numpy()[~table["informed"].to_numpy()]
    if not len(names):
        return "The data inform every unknown."
    return f"The data say little about {', '.join(names)}: these mostly repeat their priors."
