"""The smoother: draws of whole paths, given all the data."""

from collections.abc import Sequence

import numpy as np

from denguecast.inference.dynamics import reproduction_number
from denguecast.inference.enkf.gaussian import Array, square_root, whiten
from denguecast.inference.enkf.steps import Filter, FilterState, Step, allocate
from denguecast.inference.fitted import Paths
from denguecast.inference.periods import Periods


def smooth(
    enkf: Filter,
    filtered: FilterState,
    periods: Periods,
    counts: Array,
    draws: int,
    rng: np.random.Generator,
) -> Paths:
    """Filter again with the noise scales that `filtered` has learned, then sample backwards."""
    state, states, steps = enkf.start(filtered.scores), [], []
    for row in counts:
        state, step = enkf.step(state, periods, row, learn=False)
        states.append(state)
        steps.append(step)
    evidence = np.sum([step.evidence for step in steps], axis=0)
    logs = evidence - 0.5 * (state.scores**2).sum(axis=0) + 0.5 * (enkf.nodes**2).sum(axis=0)
    weights = enkf.weights * np.exp(logs - logs.max())
    groups = allocate(weights / weights.sum(), draws)

    at = enkf.coordinates
    rows = np.empty((at.size, len(counts), draws))
    for group in np.unique(groups):
        chosen = np.flatnonzero(groups == group)
        paths = sample_backwards(states, steps, group, len(chosen), rng)
        rows[:, :, chosen[0] : chosen[-1] + 1] = paths.transpose(1, 0, 2)
    last = enkf.members_at(np.ascontiguousarray(rows[:, -1]), state.scores[:, groups])
    span = slice(0, len(counts))
    parameters = enkf.dynamics.parameters(last.unknowns, rows[at.deviation], periods, span)
    flat = at.to_states(rows[at.states].reshape(at.deviation, -1))
    path = flat.reshape(-1, len(counts), draws)
    ends = periods.edges[1 : len(counts) + 1, None]
    return Paths(
        parameters[enkf.statistical.transmission],
        np.exp(rows[at.carried :]),
        reproduction_number(enkf.statistical, parameters, path, ends),
        np.log(path).mean(axis=-1),
        last,
    )


def sample_backwards(
    states: Sequence[FilterState],
    steps: Sequence[Step],
    group: int,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """Rauch-Tung-Striebel draws for one group, indexed by period, quantity and draw."""
    mean, root = (np.array([getattr(s, n)[group] for s in states]) for n in ("mean", "root"))
    ahead, covariance, link = (
        np.array([getattr(s, n)[group] for s in steps]) for n in ("mean", "covariance", "link")
    )
    size, carried = mean.shape[1], link.shape[1]
    forecast_root = square_root(covariance)
    correlation = np.zeros_like(root)
    correlation[:, :, :carried] = whiten(forecast_root, link.transpose(0, 2, 1).copy())
    back = correlation.transpose(0, 2, 1)
    unexplained = square_root(np.eye(size) - back @ correlation)
    forward = whiten(forecast_root, root)
    shift = whiten(forecast_root, (mean - ahead)[..., None])
    scores = rng.standard_normal((len(mean), size, draws))
    scores[:-1] = unexplained[1:] @ scores[:-1] + back[1:] @ shift[1:]
    gain = back @ forward
    for k in range(len(mean) - 1, 0, -1):
        scores[k - 1] += gain[k] @ scores[k]
    return mean[..., None] + root @ scores
