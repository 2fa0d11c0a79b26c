"""The least reporting rate that leaves anyone to infect, and a scale that keeps away from it.

As `rho` falls, the same counts take more infections, until transmission would have to be infinite.
The sampler diverges where it meets that bound, so the last stretch before it is drawn out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from denguecast._util.arrays import Array
from denguecast.inference.mcmc.reparameterisation.closed_loop import ClosedLoop
from denguecast.inference.mcmc.reparameterisation.linearisation import Linearisation
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

# In prior sds, where the stretching begins; and the least slope, in case the bound is misplaced.
_REACH, _LEAST_SLOPE = 1.0, 0.05
# At the bound log transmission has had to rise by this much. It is sought among these scores.
_RISE, _LOWEST, _HIGHEST, _HALVINGS = 3.0, -8.0, 4.0, 10
_PROBES = np.array([-2.0, 0.0, 2.0])


def locate_bound(
    statistical: StatisticalModel,
    periods: Periods,
    linearisation: Linearisation,
    names: Sequence[str],
) -> Array:
    """A quadratic in the prior score of each of `names`, highest power first.

    Their sum is how far the bound's score lies above that of `rho`.
    """
    priors, gain, shifts = statistical.priors, linearisation.gain, linearisation.reference.shifts
    medians = dict(linearisation.reference.unknowns) | {name: priors[name].median for name in names}

    def bound(**moved: float) -> float:
        low, high = _LOWEST, _HIGHEST
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            unknowns = medians | moved | {"rho": float(priors["rho"].at_scores(np.array(middle)))}
            loop = ClosedLoop(statistical, periods, unknowns, shifts, gain)
            outputs, _ = loop.outputs(linearisation.set_points)
            is_clear = (outputs[0] - linearisation.outputs[0] < _RISE).all()
            low, high = (low, middle) if is_clear else (middle, high)
        return low

    terms, usual = np.zeros((3, len(names))), bound()
    terms[1:, names.index("rho")] = -1, usual
    for name in (name for name in names if name != "rho" and usual > _LOWEST):
        below, _, above = priors[name].at_scores(_PROBES)
        bounds = [bound(**{name: below}), usual, bound(**{name: above})]
        terms[:2, names.index(name)] = np.polyfit(_PROBES, bounds, 2)[:2]
    return terms


def stretched(rho: Any, scores: Any, square: Any, linear: Any, constant: Any) -> tuple[Any, Any]:
    """The score of `rho` and its log derivative, from the unstretched one among `scores`."""
    depth = pt.sum((square * scores + linear) * scores + constant) / _REACH
    score = rho + (1 - _LEAST_SLOPE) * _REACH * pt.softplus(depth)
    return score, pt.log1p((_LEAST_SLOPE - 1) * pt.sigmoid(depth))
