"""The least reporting rate that leaves anyone to infect, and a scale that keeps away from it.

As `rho` falls, the same counts take more infections, until transmission would have to be infinite.
The sampler diverges where it meets that wall, so the last stretch before it is drawn out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from denguecast._util.arrays import Array
from denguecast.inference.mcmc.linearisation import Guide, Steered
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

# In prior sds, where the stretching begins; and the least slope, in case the wall is misplaced.
_REACH, _LEAST_SLOPE = 0.5, 0.05
# The wall is where log transmission has had to rise by this much, and is sought among these scores.
_RISE, _LOWEST, _HIGHEST, _HALVINGS = 3.0, -8.0, 4.0, 10
_PROBES = np.array([-2.0, 0.0, 2.0])


def locate_wall(
    statistical: StatisticalModel, periods: Periods, guide: Guide, names: Sequence[str]
) -> Array:
    """A quadratic in the prior score of each of `names`, highest power first.

    Their sum is how far the wall's score lies above that of `rho`.
    """
    statics, priors = [name for name in names if name in guide.anchors], statistical.priors
    medians = dict(guide.reference.unknowns) | {name: priors[name].median for name in statics}

    def wall(**moved: float) -> float:
        low, high = _LOWEST, _HIGHEST
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            unknowns = medians | moved | {"rho": float(priors["rho"].at_scores(np.array(middle)))}
            level, _ = Steered(statistical, periods, unknowns, guide.gain).outputs(guide.steering)
            is_clear = (level[0] - guide.level[0] < _RISE).all()
            low, high = (low, middle) if is_clear else (middle, high)
        return low

    terms, usual = np.zeros((3, len(names))), wall()
    terms[1:, names.index("rho")] = -1, usual
    for name in (name for name in statics if name != "rho" and usual > _LOWEST):
        below, _, above = priors[name].at_scores(_PROBES)
        walls = [wall(**{name: below}), usual, wall(**{name: above})]
        terms[:2, names.index(name)] = np.polyfit(_PROBES, walls, 2)[:2]
    return terms


def stretched(free: Any, wall: Array, names: Sequence[str]) -> Any:
    """Standard normal scores, from `free` ones whose own standard normal prior is cancelled."""
    square, linear, constant = (
        pm.Data(f"wall_{2 - k}", row / _REACH) for k, row in enumerate(wall)
    )
    depth = pt.sum((square * free + linear) * free + constant)
    is_rho = np.array([name == "rho" for name in names], float)
    scores = free + is_rho * ((1 - _LEAST_SLOPE) * _REACH * pt.softplus(depth))
    log_slope = pt.log1p((_LEAST_SLOPE - 1) * pt.sigmoid(depth))
    pm.Potential("stretch", pt.sum((free**2 - scores**2) / 2) + log_slope)
    return scores
