"""What the same time of year brought in a place's earlier years."""

import numpy as np
from dateutil.easter import easter

from denguecast._util.arrays import Array
from denguecast.data.weeks import YEAR_DAYS
from denguecast.forecasting.postprocess.history import History, Origins, change, delayed

_YEARS = np.arange(1, 11)
_FADING = 0.88**_YEARS
_AHEAD, _BEHIND = np.array([1, 2, 3, 4, 6, 8]), np.array([-4, -2])
_SEASON_LEADS = {52: np.array([0, 4, 8, 13]), 12: np.arange(5)}
_AROUND = np.arange(-2, 5)
_EASTER_YEARS = range(1900, 2200)
_EASTERS = np.array([easter(year) for year in _EASTER_YEARS], "M8[D]").astype(float)
# Days from Easter Sunday to the middle of Holy Week and of Carnival, when few cases are reported.
_FEASTS = (-3, -48)


def past_years(history: History, origins: Origins, unit: Array) -> list[Array]:
    """The smooth course and the short dips of earlier years, apart; changes are in `unit`s."""
    reach = 2 if history.per_year > 12 else 0
    smooth = _centred_mean(history.logs, reach)
    then, weights = _same_period(history, history.days[origins, None] - YEAR_DAYS * _YEARS)
    # A year of zeros says little about the season.
    weights = weights * (0.1 - np.expm1(-np.maximum(smooth[then], 0) / 2))
    total = weights.sum(axis=1, keepdims=True)
    moves = _at(smooth, then, np.append(_AHEAD, _BEHIND)) - smooth[then][..., None]
    usual = _mean(moves, weights, 0.4)
    disagreement = np.sqrt(_mean((moves - usual[:, None]) ** 2, weights, 0.01))[:, [1, 3]]
    anomaly = (history.logs[origins, None] - smooth[then])[..., None]
    features = [
        usual / unit,
        _mean(np.tanh(2 * moves[..., [1, 3]] / unit[..., None]), weights, 0.4),
        moves[:, 0, [1, 3]] * weights[:, :1] / unit,
        disagreement / unit,
        _mean(anomaly, weights, 0.2),
        np.log1p(total),
    ]
    dips = (history.logs - _centred_mean(history.logs, max(reach, 1))) * history.reported
    features.append(3 * _mean(_at(dips, then, _AROUND), weights, 1.0) / unit)
    if history.per_year > 12:
        features += _holidays(history, origins, dips, unit)
    return features


def place_in_season(history: History, origins: Origins, level: Array) -> list[Array]:
    """How the coming periods of earlier years stood to their year's mean, and to today's level."""
    then, weights = _same_period(history, history.days[origins, None] - YEAR_DAYS * _YEARS)
    smooth = _centred_mean(history.logs, 2 if history.per_year > 12 else 0)
    coming = _at(smooth, then, _SEASON_LEADS[history.per_year])
    yearly = _centred_mean(history.logs, history.per_year // 2)[then]
    return [
        _mean(coming - yearly[..., None], weights, 0.3),
        _mean(coming[..., [1, 3]] - level[..., None], weights, 0.3),
    ]


def _holidays(history: History, origins: Origins, dips: Array, unit: Array) -> list[Array]:
    """Where the New Year and Holy Week fall around the origin, and the place's dips at feasts."""
    middles = history.days[origins, None] + 3 + 7 * _AROUND[1:]
    from_new_year = (middles + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2
    year = (history.days[origins] // YEAR_DAYS).astype(int) + 1970 - _EASTER_YEARS[0]
    easters = _EASTERS[np.clip(year[:, None] - np.append(0, _YEARS), 0, len(_EASTERS) - 1)]
    at_feast = [np.abs(middles - easters[:, :1] - offset) < 3.5 for offset in _FEASTS]
    own = np.zeros(middles.shape)
    for offset, is_now in zip(_FEASTS, at_feast, strict=True):
        then, weights = _same_period(history, easters[:, 1:] + offset - 3)
        weights = weights * (then < origins[:, None] - 2)
        own += is_now * _mean(dips[then][..., None], weights, 1.0)
    year_end = np.maximum(1 - np.abs(from_new_year + 3) / 10, 0)
    return [3 * own / unit, year_end, at_feast[0]]


def regression(history: History, origins: Origins, leads: int) -> Array:
    """The changes in log1p that a seasonal autoregression on the place's own past expects."""
    logs, count = history.logs, len(history.logs)
    angle = 2 * np.pi * history.days / YEAR_DAYS
    design = np.column_stack(
        [
            np.ones(count),
            logs - logs.cumsum() / np.arange(1, count + 1),
            *(change(logs, lag) for lag in (1, 2, 3, 4, 6, 8)),
            *(wave(order * angle) for order in (1, 2) for wave in (np.cos, np.sin)),
        ]
    )
    # Row t is of the origin `leads` before t, whose outcomes are all known at t.
    x, size = delayed(design, leads), design.shape[1]
    y = np.column_stack([delayed(change(logs, h), leads - h) for h in range(1, leads + 1)])
    precision = np.where(np.arange(count) > leads, 1 / (0.3 + 6 * np.exp(-delayed(logs, leads))), 0)
    weights = history.fading(origins, 10 * history.per_year) * precision
    moments = (x.T * weights[:, None]) @ np.hstack([x, y])
    slopes = np.linalg.solve(moments[..., :size] + 4 * np.eye(size), moments[..., size:])
    return (design[origins, None] @ slopes)[:, 0]


def _same_period(history: History, days: Array) -> tuple[Origins, Array]:
    """The periods that begin nearest to `days`, and their weights: 0 where there is no count."""
    half = YEAR_DAYS / history.per_year / 2
    then = np.minimum(np.searchsorted(history.days, days - half), len(history.days) - 1)
    return then, _FADING * (days >= history.days[0] - half) * history.reported[then]


def _at(values: Array, then: Origins, offsets: Origins) -> Array:
    return values.take(then[..., None] + offsets, mode="clip")


def _mean(values: Array, weights: Array, doubt: float) -> Array:
    """Over the years, drawn to zero as if by a further year of weight `doubt`."""
    return (weights[:, None] @ values)[:, 0] / (weights.sum(axis=1, keepdims=True) + doubt)


def _centred_mean(values: Array, reach: int) -> Array:
    padded = values.take(np.arange(-reach, len(values) + reach), mode="clip")
    return np.convolve(padded, np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")
