"""The counts' likelihood with their hidden reporting states summed out, and its adjoint.

The model is that of `statespace.reporting`. This is its `state_masses` and the forward algorithm in
one compiled pass, which finds each mass's slope on the way.
"""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.inference.mcmc import student_mass
from denguecast.statespace import hidden_markov
from denguecast.statespace.likelihood import log_mass, rounding_interval
from denguecast.statespace.periods import Periods
from denguecast.statespace.reporting import REPEATED, SCATTER, USUAL
from denguecast.statespace.statistical_model import StatisticalModel

_DRAWS_AT_ONCE = 50


class Reports(NamedTuple):
    """`exact` has a row per period. The periods `seen` have a count, and the rest is about those.

    `weight` and `share` have a row per state.
    """

    seen: Any
    exact: Any
    weight: Any
    share: Any
    scatter: Any
    transition: Any


def reports_of(statistical: StatisticalModel, periods: Periods, counts: Array) -> Reports:
    seen, emissions = np.flatnonzero(np.isfinite(counts)), periods.emissions
    return Reports(
        seen,
        emissions.exact[: len(counts)],
        emissions.weight[seen].T.copy(),
        emissions.share[seen].T.copy(),
        SCATTER,
        statistical.reporting_chain.transition,
    )


def weigh_reports(
    statistical: StatisticalModel, periods: Periods, counts: Array, expected: Array, sds: Array
) -> tuple[Array, Array]:
    """From draws, a column each: every count's log likelihood by draw, and its states' chances."""
    reports = reports_of(statistical, periods, counts)
    seen, transition = reports.seen, reports.transition
    interval, nowcast_sd = rounding_interval(counts[seen]), periods.emissions.nowcast_sd[seen]
    pointwise, chances = np.empty((len(sds), len(seen))), np.zeros(reports.exact.shape)
    paths, noise = expected[seen].T.copy(), np.hypot(sds[:, None], nowcast_sd)
    usual = chain.from_iterable(
        np.exp(log_mass(statistical.likelihood, counts[seen], paths[few], noise[few]))
        for few in np.array_split(np.arange(len(sds)), len(sds) // _DRAWS_AT_ONCE + 1)
    )
    for draw, own in enumerate(zip(usual, paths, strict=True)):
        pointwise[draw], masses, *_ = log_likelihood(*own, *interval, *reports)
        chances += hidden_markov.state_probabilities(masses, transition) / len(sds)
    return pointwise.T, chances


@cached_jit
def log_likelihood(
    usual: Any,
    expected: Any,
    middle: Any,
    half_width: Any,
    seen: Any,
    exact: Any,
    weight: Any,
    share: Any,
    scatter: Any,
    transition: Any,
) -> Any:
    """Each count's log probability given those before it, then what the adjoint reuses.

    A blank period is evidence too. Its term goes to the next count, or else to the last.
    `middle` and `half_width` are the counts' `rounding_interval`, and the rest are `Reports`.
    """
    masses, slopes = exact.copy(), np.zeros(weight.shape)
    means, sds = np.empty(len(seen)), np.empty(len(seen))
    for i in range(len(seen)):
        masses[seen[i], USUAL] += weight[USUAL, i] * usual[i]
        slopes[USUAL, i] = weight[USUAL, i]
    for state in range(USUAL + 1, len(weight)):
        if state == REPEATED:  # which is exact or impossible
            continue
        for i in range(len(seen)):
            means[i], sds[i] = share[state, i] * expected[i], scatter[state]
        mass, slope, _ = student_mass.masses(means, sds, middle, half_width)
        for i in range(len(seen)):
            masses[seen[i], state] += weight[state, i] * mass[i]
            slopes[state, i] = weight[state, i] * share[state, i] * slope[i]
    log_masses, predicted = hidden_markov.forward(masses, transition)
    logs, i = np.zeros(len(seen)), 0
    for t in range(len(masses)):
        logs[i] += log_masses[t]
        i += t == seen[i] and i + 1 < len(seen)
    return logs, masses, predicted, slopes


@cached_jit
def log_likelihood_adjoint(inputs: Any, outputs: Any, log_masses_bar: Any) -> Any:
    seen, transition, (_, masses, predicted, slopes) = inputs[4], inputs[-1], outputs
    seeds, usual_bar, expected_bar = np.zeros(len(masses)), np.empty(len(seen)), np.zeros(len(seen))
    i = 0
    for t in range(len(masses)):
        seeds[t] = log_masses_bar[i]
        i += t == seen[i] and i + 1 < len(seen)
    masses_bar = hidden_markov.forward_adjoint(masses, transition, predicted, seeds)
    for i in range(len(seen)):
        usual_bar[i] = masses_bar[seen[i], USUAL] * slopes[USUAL, i]
        for state in range(USUAL + 1, len(slopes)):
            expected_bar[i] += masses_bar[seen[i], state] * slopes[state, i]
    return usual_bar, expected_bar
