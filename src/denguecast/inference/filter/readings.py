"""The few readings of a count that the filter keeps apart, and their probabilities.

A count is trusted, or is a reporting fault, or opens a lasting shift in level. Histories that end
in the same reading are merged into the likeliest of them, as in the generalised pseudo-Bayesian
filter (Kim 1994, Journal of Econometrics 60, 1). Its backward pass gives hindsight.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import assign, cached_jit, jitable
from denguecast.inference.filter.observation import fault_mass
from denguecast.inference.filter.sigma_points import product
from denguecast.statespace.reporting import SCATTER, USUAL, Emissions, ReportingChain

READINGS = 3
TRUSTED, DISTRUSTED, SHIFTED = range(READINGS)
# A shift's size on the log1p scale is gamma distributed with shape 2 and these scales. Outbreaks
# start from nothing, but what falls to nothing at once is seldom the truth.
_RISE_SCALE, _FALL_SCALE = 1.5, 0.5
# A less likely reading joins the leading one. But while counts are distrusted the others are kept,
# so that evidence of a true collapse can add up.
_LEAST_WEIGHT, _LEAST_WHILE_DISTRUSTED = 0.04, 1e-7


@jitable
def weigh(
    reporting: Array,
    chain: ReportingChain,
    emissions: Emissions,
    k: int,
    count: float,
    forecasts: Array,
    masses: Array,
    groups: Array,
) -> tuple[Array, Array]:
    """The weights by earlier reading, new reading and reporting state, and the groups' evidence.

    By earlier reading, `forecasts` has the expected cases first and the variance of their log last,
    and `masses` each group's probability of period `k`'s count if it is reported as usual.
    """
    exact, weight, share = emissions.exact[k], emissions.weight[k], emissions.share[k]
    priors = product(reporting, chain.transition)
    joint, evidence = np.zeros((READINGS, READINGS, len(exact))), np.zeros(len(groups))
    if math.isnan(count):
        for old in range(READINGS):
            assign(joint[old, old], priors[old] * exact)
        return joint, evidence
    for old in range(READINGS):
        expected, variance = forecasts[old, 0], forecasts[old, -1]
        if not reporting[old].any():
            continue
        up = chain.shift_again if old == SHIFTED else chain.shift_up
        down = chain.shift_again if old == SHIFTED else chain.shift_down
        usual, shift = priors[old, USUAL] * weight[USUAL], up if count > expected else down
        joint[old, SHIFTED, USUAL] = otherwise = usual * shift * _shift_mass(count, expected)
        for state in range(USUAL + 1, len(exact)):
            mass = fault_mass(count, share[state] * expected, SCATTER[state], variance)
            fault = priors[old, state] * (exact[state] + weight[state] * mass)
            joint[old, DISTRUSTED, state] = fault
            otherwise += fault
        for group in range(len(groups)):
            trusted = usual * (1 - up - down) * masses[old, group]
            joint[old, TRUSTED, USUAL] += groups[group] * trusted
            evidence[group] += trusted + otherwise
    for group in range(len(groups)):
        evidence[group] = math.log(evidence[group] + 1e-300)
    return joint, evidence


@jitable
def _shift_mass(count: float, expected: float) -> float:
    scale = _RISE_SCALE if count > expected else _FALL_SCALE
    size = abs(math.log((1 + count) / (1 + expected))) / scale
    return size * math.exp(-size) / (scale * (1 + count))


@jitable
def merge(joint: Array, record: Any) -> tuple[Array, Array]:
    """From the weights by earlier reading, new reading and reporting state, keep the likely ones.

    That gives the probabilities by new reading and state, and by new reading alone. The `record`
    of the period gets its `pairs`, `parents`, `fault` and `fault_state`.
    """
    states = joint[TRUSTED] + joint[DISTRUSTED] + joint[SHIFTED]
    pairs = _row_sums(joint.reshape(READINGS * READINGS, -1)).reshape(READINGS, READINGS)
    shares = _row_sums(states)
    total, leading = shares[TRUSTED] + shares[DISTRUSTED] + shares[SHIFTED], shares.argmax()
    least = _LEAST_WHILE_DISTRUSTED if leading == DISTRUSTED else _LEAST_WEIGHT
    for new in range(READINGS):
        is_kept = shares[new] >= least * total
        record["parents"][new] = pairs[:, new].argmax() if is_kept else -1
    for new in range(READINGS):
        if record["parents"][new] < 0:
            assign(states[leading], states[leading] + states[new])
            assign(pairs[:, leading], pairs[:, leading] + pairs[:, new])
            states[new], pairs[:, new] = 0.0, 0.0
    states = states / total
    faults = (states[TRUSTED] + states[DISTRUSTED] + states[SHIFTED])[USUAL + 1 :]
    assign(record["pairs"], pairs / total)
    record["fault"] = _row_sums(faults.reshape(1, -1))[0]
    record["fault_state"] = USUAL + 1 + faults.argmax()
    return states, _row_sums(states)


@jitable
def _row_sums(table: Array) -> Array:
    return product(table, np.ones((table.shape[1], 1))).ravel()


@cached_jit
def in_hindsight(pairs: Array) -> Array:
    """Each period's probability of each reading, given the later counts too."""
    smoothed = np.zeros((len(pairs), READINGS))
    for t in range(len(pairs) - 1, -1, -1):
        for new in range(READINGS):
            filtered = pairs[t, TRUSTED, new] + pairs[t, DISTRUSTED, new] + pairs[t, SHIFTED, new]
            if t == len(pairs) - 1:
                smoothed[t, new] = filtered
            if t and filtered:
                for old in range(READINGS):
                    smoothed[t - 1, old] += pairs[t, old, new] * smoothed[t, new] / filtered
    return smoothed


def trace_back(parents: NDArray[np.int8], last: int) -> NDArray[np.intp]:
    """Each period's reading in the history that ends with reading `last`."""
    readings = [last]
    for own in parents[:0:-1].tolist():
        readings.append(own[readings[-1]])
    return np.array(readings[::-1])
