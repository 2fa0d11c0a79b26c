"""Which inputs to treat as intervals, by the rule of Lizarralde-Bejarano et al."""

import logging

import numpy as np
import pandas as pd

from denguecast._util.errors import InputError
from denguecast.analysis.averaging import without_time
from denguecast.analysis.enclosure.box import Ranges
from denguecast.analysis.enclosure.credible import open_box
from denguecast.analysis.identifiability import identifiability
from denguecast.analysis.sensitivity import elasticities
from denguecast.analysis.thresholds import threshold_numbers
from denguecast.model.description import Model
from denguecast.model.loading import ModelLike

_LARGE = 1 / 3  # of the largest elasticity

_log = logging.getLogger(__name__)


def suggest_box(model: ModelLike, *, values: Ranges | None = None) -> pd.DataFrame:
    """The inputs that deserve an interval, most influential first.

    They are those whose elasticity of R0 is at least a third of the largest, and those that the
    observed series cannot identify. The columns are `name`, `value`, `elasticity`, `reason`, and
    the `lower` and `upper` ends of the model file's range, if it gives one.
    """
    model = open_box(model, values).model
    slopes, hidden = _elasticities(model), _not_identifiable(model)
    largest = max(map(abs, slopes.values()), default=0)
    groups = {
        "large elasticity": [n for n, s in slopes.items() if s and abs(s) >= _LARGE * largest],
        "not identifiable": hidden,
    }
    rows = [
        (
            name,
            model.values[name],
            round(slopes.get(name, np.nan), 4),
            " and ".join(reason for reason, names in groups.items() if name in names),
            *model.ranges.get(name, (np.nan, np.nan)),
        )
        for name in (*model.parameters, *model.states)
        if any(name in names for names in groups.values())
    ]
    if not rows:
        raise InputError(
            f"{model.origin} gives no ground for a suggestion. Mark its infections with "
            "`infects = true`, or add an [observed] table."
        )
    table = pd.DataFrame(rows, columns=["name", "value", "elasticity", "reason", "lower", "upper"])
    return table.sort_values(
        "elasticity", key=abs, ascending=False, kind="stable", ignore_index=True
    )


def _elasticities(model: Model) -> dict[str, float]:
    """Those of R0, or of the offspring number where nothing is infected. People are counted."""
    try:
        number, free = list(threshold_numbers(without_time(model)[0]).items())[-1]
    except InputError as error:
        _log.info(f"Elasticities are not used. {error}")
        return {}
    if number != "R0":
        _log.info(f"The elasticities are those of the offspring number {number}.")
    names = [name for name in model.constants if name != model.population]
    slopes = {name: float(slope[0]) for name, slope in elasticities(free, names, {}).items()}
    return {name: slope for name, slope in slopes.items() if np.isfinite(slope)}


def _not_identifiable(model: Model) -> list[str]:
    try:
        return list(identifiability(model).not_identifiable)
    except InputError as error:
        _log.info(f"Identifiability is not used. {error}")
        return []
