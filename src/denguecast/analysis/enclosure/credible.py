"""A posterior's credible box, as the input of an enclosure."""

import logging
from typing import TYPE_CHECKING, Any

import numpy as np

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike
from denguecast.analysis.draws import is_posterior, read_draws
from denguecast.analysis.enclosure.box import Box, Ranges
from denguecast.model.description import Model
from denguecast.model.loading import load_model

if TYPE_CHECKING:
    from xarray import DataTree

_log = logging.getLogger(__name__)


def credible_box(
    posterior: "PathLike | DataTree", *, probability: float = 0.9, date: str | None = None
) -> tuple[Model, dict[str, tuple[float, float]]]:
    """The posterior's model, and intervals that together hold `probability` of its draws.

    Every interval cuts off the same share of both tails. A parameter that changes over time is
    taken at `date`, or else at its geometric mean.
    """
    if not 0 < probability <= 1:
        raise InputError(f"The probability is {probability}. Give one above 0 and up to 1, as 0.9.")
    model, draws, notes = read_draws(posterior, date)
    table = np.column_stack(list(draws.values()))
    ordered, count = np.sort(table, axis=0), len(table)
    # A draw's depth is how many others can be cut from every tail before it falls outside.
    depth = np.full(count, (count - 1) // 2)
    for column, values in zip(ordered.T, table.T, strict=True):
        depth = np.minimum(depth, np.searchsorted(column, values, side="right") - 1)
        depth = np.minimum(depth, count - 1 - np.searchsorted(column, values, side="left"))
    cut = np.sort(depth)[count - int(np.ceil(probability * count))]
    ends = zip(ordered[cut].tolist(), ordered[-1 - cut].tolist(), strict=True)
    box = dict(zip(draws, ends, strict=True))
    listed = ", ".join(f"{name}={lower:.4g}:{upper:.4g}" for name, (lower, upper) in box.items())
    _log.info(f"The box {listed} holds {np.mean(depth >= cut):.0%} of the posterior's draws.")
    if notes:
        _log.info(f"{' '.join(notes)} The bounds are for a value that then stays constant.")
    return model, box


def open_box(source: Any, values: Ranges | None) -> Box:
    """A model with `values`, or a posterior's model and credible box with `values` on top."""
    if not is_posterior(source):
        return Box.of(load_model(source), values)
    model, box = credible_box(source)
    return Box.of(model, {**box, **(values or {})})
