"""What the same time of year brought in a place's earlier years."""

import numpy as np
from dateutil.easter import easter

from denguecast._util.arrays import Array
from denguecast.data.weeks import YEAR_DAYS
from denguecast.forecasting.postprocess.history import History, Origins, at

_YEARS = np.arange(1, 11)
_FADING = 0.88**_YEARS
_OFFSETS = np.array([1, 2, 3, 4, 6, 8, -4, -2])
_SECOND_AND_FOURTH = slice(1, 4, 2)
_SEASON_LEADS = {52: np.array([0, 4, 8, 13]), 12: np.arange(5)}
_AROUND = np.arange(-2, 5)
_EASTER_YEARS = range(1900, 2200)
_EASTERS = np.array([easter(year) for year in _EASTER_YEARS], "M8[D]").astype(float)
# Days from Easter Sunday to the middle of Holy Week and of Carnival, when few cases are reported.
_FEASTS = (-3, -48)


def past_years(history: History, origins: Origins, level: Array, unit: Array) -> list[Array]:
    """The smooth course and the short dips of earlier years, apart; changes are in `unit`s."""
    is_weekly, logs = history.per_year > 12, history.logs
    then, weights = _same_period(history, history.days[origins, None] - YEAR_DAYS * _YEARS)
    reach = 2 if is_weekly else 0
    levels = _centred_mean(logs, then, reach)
    moves = _centred_mean(logs, then[..., None] + _OFFSETS, reach) - levels[..., None]
    coming = _centred_mean(logs, then[..., None] + _SEASON_LEADS[history.per_year], reach)
    yearly = _centred_mean(logs, then, history.per_year // 2)
    # A year of zeros says little about the course of a season.
    telling = weights * (0.1 - np.expm1(-np.maximum(levels, 0) / 2))
    usual, chosen = _mean(moves, telling, 0.4), moves[..., _SECOND_AND_FOURTH]
    return [
        usual / unit,
        _mean(np.tanh(2 * chosen / unit[..., None]), telling, 0.4),
        chosen[..., 0, :] * telling[..., :1] / unit,
        np.sqrt(_mean((chosen - usual[..., None, _SECOND_AND_FOURTH]) ** 2, telling, 0.01)) / unit,
        _mean((at(logs, origins[:, None]) - levels)[..., None], telling, 0.2),
        np.log1p(telling.sum(axis=-1, keepdims=True)),
        3 * _mean(_dips(history, then[..., None] + _AROUND), telling, 1.0) / unit,
        _mean(coming - yearly[..., None], weights, 0.3),
        _mean(coming[..., _SECOND_AND_FOURTH] - level[..., None], weights, 0.3),
        *(_holidays(history, origins, unit) if is_weekly else ()),
    ]


def _holidays(history: History, origins: Origins, unit: Array) -> list[Array]:
    """Where the New Year and Holy Week fall around the origin, and the place's dips at feasts."""
    middles = history.days[origins, None] + 3 + 7 * _AROUND[1:]
    from_new_year = (middles + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2
    year = (history.days[origins, None] // YEAR_DAYS).astype(int) + 1970 - _EASTER_YEARS[0]
    easter_day, own = _EASTERS.take(year, mode="clip"), np.zeros(middles.shape)
    at_feast = [np.abs(middles - easter_day - offset) < 3.5 for offset in _FEASTS]
    for offset, is_now in zip(_FEASTS, at_feast, strict=True):
        if is_now.any():
            earlier = _EASTERS.take(year - _YEARS, mode="clip") + offset - 3
            then, weights = _same_period(history, earlier)
            weights = weights * (then < origins[:, None] - 2)
            own = own + is_now * _mean(_dips(history, then[..., None]), weights, 1.0)
    year_end = np.maximum(1 - np.abs(from_new_year + 3) / 10, 0)
    return [3 * own / unit, year_end, at_feast[0]]


def _same_period(history: History, days: Array) -> tuple[Origins, Array]:
    """The periods that begin nearest to `days`, and their weights: 0 where there is no count."""
    half = YEAR_DAYS / history.per_year / 2
    then = np.minimum(np.searchsorted(history.days, days - half), len(history.days) - 1)
    return then, _FADING * (days >= history.days[0] - half) * at(history.reported, then)


def _dips(history: History, periods: Origins) -> Array:
    """How far each count lies from the mean of those around it."""
    smooth = _centred_mean(history.logs, periods, 2 if history.per_year > 12 else 1)
    return (at(history.logs, periods) - smooth) * at(history.reported, periods)


def _mean(values: Array, weights: Array, doubt: float) -> Array:
    """Over the years, drawn to zero as if by a further year of weight `doubt`."""
    total = (weights[..., None, :] @ values)[..., 0, :]
    return total / (weights.sum(axis=-1, keepdims=True) + doubt)


def _centred_mean(values: Array, periods: Origins, reach: int) -> Array:
    around = periods.clip(0, values.shape[-1] - 1)[..., None] + np.arange(-reach, reach + 1)
    return np.einsum("...i->...", at(values, around)) / (2 * reach + 1)
