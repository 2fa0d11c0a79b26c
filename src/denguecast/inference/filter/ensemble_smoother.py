"""The ensemble Rauch-Tung-Striebel smoother (Raanes 2016, QJRMS 142, 1259).

One ensemble is filtered again along the likeliest history of readings, each member with its own
draw of the noise scales that the bank has learned. Then each period's members move by their
regression on the next period's forecast.
"""

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.inference.filter.ensemble import EnsembleFilter
from denguecast.inference.filter.forward import Pass, likeliest_history
from denguecast.inference.filter.gaussian_sum import FIRST_NOISE, assimilate, at_shift, count_noise
from denguecast.inference.filter.paths import paths_of
from denguecast.inference.fitted import Paths
from denguecast.results.concerns import Concern
from denguecast.statespace.periods import Periods

# Every period's members are kept twice over, which at this limit takes a gigabyte.
_MOST_VALUES = 2**26
# Directions in which a forecast varies by less than this share of its widest hold only rounding.
_LEAST_SPREAD = 1e-6


def check_members(enkf: EnsembleFilter, periods: int) -> None:
    most = _MOST_VALUES // (enkf.coordinates.size * periods)
    if enkf.members > most:
        raise InputError(
            f"The smoother cannot hold {enkf.members:,} members through {periods:,} periods of "
            f"this model. Ask for at most {most:,}."
        )


def smooth_ensemble(
    enkf: EnsembleFilter,
    passed: Pass,
    periods: Periods,
    counts: Array,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Paths, list[Concern]]:
    """The members' paths given all the counts, repeated or cut to make `draws`."""
    history = likeliest_history(passed, periods, counts)
    at, learned = enkf.coordinates, passed.state.scores
    spread = (learned * enkf.weights) @ enkf.nodes.T
    scores = learned[:, :1] + spread @ rng.standard_normal((len(spread), enkf.members))
    own, central = enkf.scales.values(scores)[:, None], enkf.scales.values(learned[:, :1].copy())
    terms, observations = enkf.terms(periods), enkf.observations(periods, counts)

    forecasts, analyses = np.empty((2, len(counts), at.size, enkf.members))
    belief = enkf.prior(own)
    for k, (row, further, shift) in enumerate(zip(*history, strict=True)):
        opening = belief[0] + shift * at.shift_direction, belief[1]
        belief, _ = terms.predict(opening, at_shift(own) if shift else own, k)
        forecasts[k] = enkf.members_of(belief)
        noises = [count_noise(central, further), *central[FIRST_NOISE + 1 :]]
        for series, noise in enumerate(noises):
            belief, _ = assimilate(terms, observations, belief, series, row[series], noise, k)
        analyses[k] = enkf.members_of(belief)
    regress_backwards(forecasts, analyses)

    chosen = np.arange(draws) % enkf.members
    rows = analyses[:, at.moving][..., chosen].swapaxes(0, 1)
    last = enkf.members_at(analyses[-1].take(chosen, axis=1), scores[:, chosen])
    paths = paths_of(enkf, np.ascontiguousarray(rows), last, periods, history.shifts)
    return paths, _about_size(enkf, len(counts))


def _about_size(enkf: EnsembleFilter, periods: int) -> list[Concern]:
    details = {"members": enkf.members, "advised": enkf.advised_members(periods)}
    return [Concern("few_members", details)] if enkf.members < details["advised"] else []


def regress_backwards(forecasts: Array, analyses: Array) -> None:
    """Smooth the `analyses` in place. Both are indexed by period, quantity and member."""
    for k in reversed(range(len(analyses) - 1)):
        ahead = forecasts[k + 1] - forecasts[k + 1].mean(axis=1, keepdims=True)
        now = analyses[k] - analyses[k].mean(axis=1, keepdims=True)
        gain = np.linalg.lstsq(ahead.T, now.T, rcond=_LEAST_SPREAD)[0].T
        analyses[k] += gain @ (analyses[k + 1] - forecasts[k + 1])
