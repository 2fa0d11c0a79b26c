"""Nowcasts by the chain ladder (Mack 1993; Lawless 1994, Canadian Journal of Statistics 22, 15).

The newest counts are incomplete, and a filter would read that as a collapse.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.inference.filter.innovations import Innovations, misses_of
from denguecast.results.concerns import Concern
from denguecast.statespace.reporting import NOWCAST_SD

# Delays are estimated from the latest reports: at least a year of them, and at least this many.
_ENOUGH_REPORTS = 300
# An estimate that owes more than this to the periods before tells the filter nothing new.
_MOST_BORROWED = 0.5
# A period's cases are expected within about 1 / sqrt(this) of those just before it.
_STEADINESS = 8.0
# A publisher's nowcast without limits has an sd of this share of what it adds, on the log scale.
_UNSTATED_SD = 0.3
_LONGEST_FALL = {"weekly": 8, "monthly": 3}
_STEEP, _SURPRISING, _FEWEST_EXPECTED = np.log(0.5), -3.0, 10.0


def completed(cases: Cases, incomplete: int = 0) -> Cases:
    """`cases` with the best estimate of each final count, and none for the last `incomplete`.

    The sd of each estimate, on the log1p scale, is added to the columns.
    """
    if not isinstance(incomplete, int | np.integer) or incomplete < 0:
        raise InputError(f"`incomplete` counts periods, so it is 0 or more, not {incomplete!r}.")
    counts, sd = cases.counts, None
    if "nowcast" in cases.columns:
        counts, sd = _publishers_nowcast(counts, cases.columns)
    elif cases.delays is not None:
        counts, sd = _own_nowcast(counts, cases.delays, PERIODS_PER_YEAR[cases.frequency])
    if incomplete:
        counts = np.where(np.arange(len(cases)) < len(cases) - incomplete, counts, np.nan)
        if np.isnan(counts).all():
            raise InputError(
                f"{cases.region} has no count before its last {incomplete} periods. "
                "Mark fewer periods as incomplete."
            )
    if counts is cases.counts:
        return cases
    # Rounded, or every new report would revise the whole series, and the filter would start again.
    columns = {**cases.columns, **({} if sd is None else {NOWCAST_SD: sd.round(2)})}
    return replace(cases, counts=counts, columns=columns, delays=None)


def reported_shares(delays: Array, window: int) -> tuple[Array, Array]:
    """The share of each period's cases that has been reported so far, and its relative variance.

    That variance is how much the share at the same age differed between periods, beyond chance.
    """
    periods, width = delays.shape
    onset, delay = np.nonzero(delays)
    now = (onset + delay).max(initial=periods - 1)
    ages, so_far = now - np.arange(periods), delays.cumsum(axis=1)
    enough = int(np.searchsorted(so_far[::-1, -1].cumsum(), _ENOUGH_REPORTS)) + 1
    # Only a period that is old enough shows how much its count grew at a delay.
    age_then = ages[:, None] - np.arange(1, width)
    shows = (age_then >= 0) & (age_then < ages[-1] + max(window, enough))
    before, after = (so_far[:, :-1] * shows).sum(axis=0), (so_far[:, 1:] * shows).sum(axis=0)
    kept = (before + 1) / (after + 1)
    by_age = np.append(np.cumprod(kept[::-1])[::-1], 1.0)
    shares = by_age[np.minimum(ages, width - 1)]

    usual = np.minimum(by_age[:-1] / shares[:, None], 1)
    expected = usual * so_far[:, -1:] * shows
    excess = (so_far[:, :-1] * shows - expected) ** 2 - expected * (1 - usual)
    variances = np.maximum(excess.sum(axis=0), 0) / ((expected**2).sum(axis=0) + 1)
    return shares, np.append(variances, 0.0)[np.minimum(ages, width - 1)]


def _own_nowcast(counts: Array, delays: Array, window: int) -> tuple[Array, Array]:
    """Add the reports still to come: a gamma-Poisson estimate, drawn to the periods before."""
    (shares, variances), dated = reported_shares(delays, window), delays.sum(axis=1)
    dated = np.where(dated > 0, dated, np.nan_to_num(counts))
    counts, sd = counts.copy(), np.zeros(len(counts))
    for t in np.flatnonzero((shares < 1) & np.isfinite(counts)):
        share, usual = shares[t], 0.5 + (dated[max(t - 2, 0) : t].mean() if t else dated[t])
        # Where the share itself varies, each report tells less about the total.
        worth = 1 / (1 + variances[t] * share * usual)
        shape = worth * dated[t] + _STEADINESS
        rate = shape / (worth * share + _STEADINESS / usual)
        to_come = worth * (1 - share) * rate + (1 - worth) * max(rate - dated[t], 0)
        variance = to_come + (rate * (1 - worth * share)) ** 2 / shape
        dated[t] += to_come
        borrowed = (1 - worth * share) * _STEADINESS / (_STEADINESS + worth * share * usual)
        counts[t] = counts[t] + to_come if t == 0 or borrowed <= _MOST_BORROWED else np.nan
        sd[t] = np.sqrt(variance) / (1 + dated[t]) if to_come >= 0.5 else 0.0
    return counts, sd


def _publishers_nowcast(counts: Array, columns: Mapping[str, Array]) -> tuple[Array, Array]:
    """Its sd comes from its 95% limits, or from the one that is there."""
    nowcast, lower, upper = (
        np.where(columns[name] >= 0, columns[name], np.nan) if name in columns else np.nan * counts
        for name in ("nowcast", "nowcast_lower", "nowcast_upper")
    )
    estimates = np.fmax(counts, nowcast)
    logs = np.log1p(estimates)
    reach = np.fmax(np.log1p(upper) - logs, logs - np.log1p(lower))
    sd = np.where(np.isnan(reach), _UNSTATED_SD * (logs - np.log1p(counts)), reach / 1.96)
    return estimates, np.nan_to_num(np.maximum(sd, 0))


def about_late_reports(cases: Cases, innovations: Innovations) -> list[Concern]:
    """A concern if the series ends in a run of counts far below the filter's predictions.

    `innovations` reach to the last count. Counts that are all distrusted have misled nothing.
    """
    latest = innovations[::-1][: _LONGEST_FALL[cases.frequency]]
    misses, sd = misses_of(latest), latest["sd"]
    length = int(np.cumprod(misses < 0).sum())
    while length and misses[length - 1] > -sd[length - 1]:  # an ordinary miss begins no fall
        length -= 1
    run = latest[:length]
    if np.isnan(run["value"]).all() or run["predicted"][-1] < _FEWEST_EXPECTED:
        return []
    surprise = (misses / sd)[:length].sum() / np.sqrt(length)
    if misses[: min(length, 2)].sum() > _STEEP or surprise > _SURPRISING:
        return []
    first = len(innovations) - length
    details = {"date": f"{cases.dates[first]:%Y-%m-%d}", "periods": len(cases) - first}
    return [Concern("late_reports", details)]
