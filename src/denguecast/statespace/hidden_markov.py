"""The forward-backward algorithm, which sums out hidden states (Rabiner 1989).

`masses` has each observation's probability in each state, a row per period. The chain is in its
first state before the first period.
"""

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit


@cached_jit
def forward(masses: Array, transition: Array) -> tuple[Array, Array]:
    """Each observation's log probability given those before it, and the states' before it."""
    periods, states = masses.shape
    log_masses, predicted = np.empty(periods), np.zeros((periods + 1, states))
    for b in range(states):  # assigning a whole row would take seconds to compile
        predicted[0, b] = transition[0, b]
    for t in range(periods):
        total = 1e-300
        for a in range(states):
            total += predicted[t, a] * masses[t, a]
        log_masses[t] = np.log(total)
        for a in range(states):
            filtered = predicted[t, a] * masses[t, a] / total
            for b in range(states):
                predicted[t + 1, b] += filtered * transition[a, b]
    return log_masses, predicted[:periods]


@cached_jit
def forward_adjoint(masses: Array, transition: Array, predicted: Array, seeds: Array) -> Array:
    """The gradient in `masses` of the log probabilities' sum, each weighted by its seed."""
    periods, states = masses.shape
    gradient, later, now = np.empty((periods, states)), np.zeros(states), np.empty(states)
    for t in range(periods - 1, -1, -1):
        total, mean = 1e-300, 0.0
        for a in range(states):
            now[a] = 0.0
            for b in range(states):
                now[a] += transition[a, b] * later[b]
            total += predicted[t, a] * masses[t, a]
            mean += predicted[t, a] * masses[t, a] * now[a]
        for a in range(states):
            slope = (seeds[t] + now[a] - mean / total) / total
            gradient[t, a], later[a] = slope * predicted[t, a], slope * masses[t, a]
    return gradient


def forward_backward(masses: Array, transition: Array) -> tuple[float, Array]:
    """The log likelihood, and its slope in each mass: that state's weight given the others."""
    log_masses, predicted = forward(masses, transition)
    return log_masses.sum(), forward_adjoint(masses, transition, predicted, np.ones(len(masses)))


def state_probabilities(masses: Array, transition: Array) -> Array:
    """Given all the observations."""
    return masses * forward_backward(masses, transition)[1]
