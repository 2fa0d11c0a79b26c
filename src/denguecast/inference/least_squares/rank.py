"""Local identifiability from the rank of the sensitivity matrix (Rothenberg 1971).

It stands in for the exact test where the equations have a switch, which that test refuses.
"""

import numpy as np
from scipy.linalg import null_space

from denguecast.analysis.identifiability import Identifiability
from denguecast.inference.least_squares.segments import Segment

# Somewhat above the solver's error.
_NEGLIGIBLE = 1e-6


def rank_of_slopes(segments: list[Segment], series: str) -> Identifiability:
    """What the fitted values determine near the estimates, in the stretch where that is least."""
    names = tuple(segments[0].values)
    blind = max(map(_unseen_directions, segments), key=len)
    tangled = np.abs(blind).max(axis=0, initial=0) > np.sqrt(_NEGLIGIBLE)
    unseen = tuple(name for name, is_tangled in zip(names, tangled, strict=True) if is_tangled)
    return Identifiability((series,), names, len(names) - len(blind), unseen, ())


def _unseen_directions(segment: Segment) -> np.ndarray:
    problem = segment.problem
    slopes = np.nan_to_num(problem.curve.slopes(segment.solved, problem.span)[problem.used])
    lengths = np.linalg.norm(slopes, axis=0)
    return null_space(slopes / np.where(lengths > 0, lengths, 1), rcond=_NEGLIGIBLE).T
