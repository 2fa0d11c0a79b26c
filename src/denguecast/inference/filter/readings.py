"""The few readings of a count that the filter keeps apart, and their probabilities.

A count is trusted, or is a reporting fault, or opens a lasting shift in level. Histories that end
in the same reading are merged into the likeliest of them, as in the generalised pseudo-Bayesian
filter (Kim 1994, Journal of Econometrics 60, 1). Its backward pass gives hindsight.
"""

import math

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.statespace.likelihood import interval_mass, log1p_scale
from denguecast.statespace.reporting import SCATTER, USUAL, ReportingChain

READINGS = 3
TRUSTED, DISTRUSTED, SHIFTED = range(READINGS)
# A shift's size on the log1p scale is gamma distributed with shape 2 and these scales. Outbreaks
# start from nothing, but what falls to nothing at once is seldom the truth.
_RISE_SCALE, _FALL_SCALE = 1.5, 0.7
# A less likely reading joins the leading one. But while counts are distrusted the others are kept,
# so that evidence of a true collapse can add up.
_LEAST_WEIGHT, _LEAST_WHILE_DISTRUSTED = 0.04, 1e-7


@cached_jit
def weigh(
    reporting: Array,
    chain: ReportingChain,
    emission: tuple[Array, Array, Array],
    count: float,
    interval: tuple[float, float],
    forecasts: Array,
    masses: Array,
    groups: Array,
) -> tuple[Array, Array]:
    """The weights by earlier reading, new reading and reporting state, and the groups' evidence.

    By earlier reading, `forecasts` has the expected cases first and the variance of their log last,
    and `masses` each group's probability of the count if it is reported as usual.
    """
    exact, weight, share = emission
    states = len(exact)
    joint, evidence = np.zeros((READINGS, READINGS, states)), np.zeros(len(groups))
    for old in range(READINGS):
        prior = np.zeros(states)
        for a in range(states):
            for b in range(states):
                prior[b] += reporting[old, a] * chain.transition[a, b]
        if math.isnan(count):
            joint[old, old] = prior
        elif prior[USUAL] > 0:
            expected, variance = forecasts[old, 0], forecasts[old, -1]
            for state in range(USUAL + 1, states):
                mass = _fault_mass(interval, share[state] * expected, SCATTER[state], variance)
                joint[old, DISTRUSTED, state] = prior[state] * (exact[state] + weight[state] * mass)
            usual = prior[USUAL] * weight[USUAL]
            up, down = chain.shift_up, chain.shift_down
            if old == SHIFTED:
                up = down = chain.shift_again
            shift = up if count > expected else down
            joint[old, SHIFTED, USUAL] = usual * shift * _shift_mass(count, expected)
            trusted = usual * (1 - up - down) * masses[old]
            evidence += trusted + joint[old].sum()
            joint[old, TRUSTED, USUAL] = (groups * trusted).sum()
    return joint, evidence if math.isnan(count) else np.log(evidence + 1e-300)


@cached_jit
def _fault_mass(interval: tuple[float, float], centre: float, sd: float, variance: float) -> float:
    sd = math.sqrt(sd**2 + variance * (centre / (1 + centre)) ** 2)
    return interval_mass(interval[0], interval[1], math.log1p(centre), log1p_scale(centre, sd))


@cached_jit
def _shift_mass(count: float, expected: float) -> float:
    scale = _RISE_SCALE if count > expected else _FALL_SCALE
    size = abs(math.log1p(count) - math.log1p(expected)) / scale
    return size * math.exp(-size) / (scale * (1 + count))


@cached_jit
def merge(joint: Array) -> tuple[Array, Array, NDArray[np.intp]]:
    """From the weights by earlier reading, new reading and reporting state, keep the likely ones.

    That gives the probabilities by new reading and state, those by earlier and new reading, and
    the earlier reading that each new one continues (-1 if it is not kept).
    """
    states, pairs = np.zeros(joint.shape[1:]), np.zeros((READINGS, READINGS))
    total, parents = joint.sum(), np.full(READINGS, -1)
    weights = joint.sum(axis=2) / total
    shares = weights.sum(axis=0)
    leading = np.argmax(shares)
    least = _LEAST_WHILE_DISTRUSTED if leading == DISTRUSTED else _LEAST_WEIGHT
    for new in range(READINGS):
        into = new if shares[new] >= least else leading
        if into == new:
            parents[new] = np.argmax(weights[:, new])
        for old in range(READINGS):
            pairs[old, into] += weights[old, new]
            for state in range(joint.shape[2]):
                states[into, state] += joint[old, new, state] / total
    return states, pairs, parents


@cached_jit
def in_hindsight(pairs: Array) -> Array:
    """Each period's probability of each reading, given the later counts too."""
    smoothed = np.zeros((len(pairs), READINGS))
    smoothed[-1] = pairs[-1].sum(axis=0)
    for t in range(len(pairs) - 1, 0, -1):
        for new in range(READINGS):
            if smoothed[t, new] > 0:
                weight = smoothed[t, new] / pairs[t, :, new].sum()
                for old in range(READINGS):
                    smoothed[t - 1, old] += weight * pairs[t, old, new]
    return smoothed


@cached_jit
def trace_back(parents: NDArray[np.int8], last: int) -> NDArray[np.intp]:
    """Each period's reading in the history that ends with reading `last`."""
    readings = np.full(len(parents), last)
    for t in range(len(parents) - 1, 0, -1):
        readings[t - 1] = parents[t, readings[t]]
    return readings
