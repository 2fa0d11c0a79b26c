"""The few readings of a count that the filter keeps apart, and their probabilities.

A count is trusted, or is a reporting fault, or opens a lasting shift in level. Histories that end
in the same reading are merged into the likeliest of them, as in the generalised pseudo-Bayesian
filter (Kim 1994, Journal of Econometrics 60, 1). Its backward pass gives hindsight.

The loops are explicit because Numba takes seconds to compile each array expression.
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
    joint, evidence = np.zeros((READINGS, READINGS, len(exact))), np.zeros(len(groups))
    for old in range(READINGS):
        expected, variance, otherwise, trusted = forecasts[old, 0], forecasts[old, -1], 0.0, 0.0
        up = chain.shift_again if old == SHIFTED else chain.shift_up
        down = chain.shift_again if old == SHIFTED else chain.shift_down
        for state in range(len(exact)):
            prior = 0.0
            for before in range(len(exact)):
                prior += reporting[old, before] * chain.transition[before, state]
            if math.isnan(count) or prior == 0:
                joint[old, old, state] = prior
            elif state == USUAL:
                shift = (up if count > expected else down) * _shift_mass(count, expected)
                joint[old, SHIFTED, USUAL] = otherwise = prior * weight[USUAL] * shift
                trusted = prior * weight[USUAL] * (1 - up - down)
            else:
                mass = _fault_mass(interval, share[state] * expected, SCATTER[state], variance)
                joint[old, DISTRUSTED, state] = prior * (exact[state] + weight[state] * mass)
                otherwise += joint[old, DISTRUSTED, state]
        for group in range(len(groups)):
            joint[old, TRUSTED, USUAL] += groups[group] * trusted * masses[old, group]
            evidence[group] += trusted * masses[old, group] + otherwise
    for group in range(len(groups)):
        evidence[group] = 0.0 if math.isnan(count) else math.log(evidence[group] + 1e-300)
    return joint, evidence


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
    count = joint.shape[2]
    weights, shares = np.zeros((READINGS, READINGS)), np.zeros(READINGS)
    for new in range(READINGS):
        for old in range(READINGS):
            for state in range(count):
                weights[new, old] += joint[old, new, state]
            shares[new] += weights[new, old]
    total, leading = shares[TRUSTED] + shares[DISTRUSTED] + shares[SHIFTED], _largest(shares)
    states, pairs = np.zeros((READINGS, count)), np.zeros((READINGS, READINGS))
    parents = np.empty(READINGS, np.intp)
    least = _LEAST_WHILE_DISTRUSTED if leading == DISTRUSTED else _LEAST_WEIGHT
    for new in range(READINGS):
        into = new if shares[new] >= least * total else leading
        parents[new] = _largest(weights[new]) if into == new else -1
        for old in range(READINGS):
            pairs[old, into] += weights[new, old] / total
            for state in range(count):
                states[into, state] += joint[old, new, state] / total
    return states, pairs, parents


@cached_jit
def _largest(weights: Array) -> int:
    first = TRUSTED if weights[TRUSTED] >= weights[DISTRUSTED] else DISTRUSTED
    return first if weights[first] >= weights[SHIFTED] else SHIFTED


@cached_jit
def in_hindsight(pairs: Array) -> Array:
    """Each period's probability of each reading, given the later counts too."""
    smoothed = np.zeros((len(pairs), READINGS))
    for t in range(len(pairs) - 1, -1, -1):
        for new in range(READINGS):
            filtered = pairs[t, TRUSTED, new] + pairs[t, DISTRUSTED, new] + pairs[t, SHIFTED, new]
            if t == len(pairs) - 1:
                smoothed[t, new] = filtered
            if t and filtered > 0:
                for old in range(READINGS):
                    smoothed[t - 1, old] += smoothed[t, new] * pairs[t, old, new] / filtered
    return smoothed


@cached_jit
def trace_back(parents: NDArray[np.int8], last: int) -> NDArray[np.intp]:
    """Each period's reading in the history that ends with reading `last`."""
    readings = np.full(len(parents), last)
    for t in range(len(parents) - 1, 0, -1):
        readings[t - 1] = parents[t, readings[t]]
    return readings
