"""The newest counts are incomplete, and a filter would read that as a collapse."""

from dataclasses import replace

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.inference.filter.steps import Innovation, Innovations
from denguecast.results.concerns import Concern

# Delays are estimated from the latest reports: at least a year of them, and at least this many.
_ENOUGH_REPORTS = 300
# A period with a smaller share of its reports in says too little to be used.
_LEAST_SHARE = 0.15
# A period's cases are expected within about 1 / sqrt(this) of those just before it.
_STEADINESS = 8.0
_LONGEST_FALL = {"weekly": 8, "monthly": 3}
_STEEP, _SURPRISING, _FEWEST_EXPECTED = np.log(0.5), -3.0, 10.0


def completed(cases: Cases, incomplete: int = 0) -> Cases:
    """`cases` with the best estimate of each final count, and none for the last `incomplete`."""
    if not isinstance(incomplete, int | np.integer) or incomplete < 0:
        raise InputError(f"`incomplete` counts periods, so it is 0 or more, not {incomplete!r}.")
    counts, columns = cases.counts, cases.columns
    if "nowcast" in columns:
        counts = np.fmax(counts, np.where(columns["nowcast"] >= 0, columns["nowcast"], np.nan))
    elif cases.delays is not None:
        counts = _with_unreported(counts, cases.delays, PERIODS_PER_YEAR[cases.frequency])
    if incomplete:
        counts = np.where(np.arange(len(cases)) < len(cases) - incomplete, counts, np.nan)
        if np.isnan(counts).all():
            raise InputError(
                f"{cases.region} has no count before its last {incomplete} periods. "
                "Mark fewer periods as incomplete."
            )
    return cases if counts is cases.counts else replace(cases, counts=counts, delays=None)


def reported_shares(delays: Array, window: int) -> Array:
    """The share of each period's cases that has been reported so far, by the chain ladder."""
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
    return by_age[np.minimum(ages, width - 1)]


def _with_unreported(counts: Array, delays: Array, window: int) -> Array:
    """Add the reports still to come: a gamma-Poisson estimate, drawn to the periods before."""
    shares, dated, counts = reported_shares(delays, window), delays.sum(axis=1), counts.copy()
    for t in np.flatnonzero((shares < 1) & np.isfinite(counts)):
        before = dated[max(t - 2, 0) : t]
        usual = 0.5 + (before.mean() if t else dated[t])
        to_come = (1 - shares[t]) * (dated[t] + _STEADINESS) / (shares[t] + _STEADINESS / usual)
        dated[t] += to_come
        counts[t] = counts[t] + to_come if t == 0 or shares[t] >= _LEAST_SHARE else np.nan
    return counts


def about_late_reports(cases: Cases, innovations: Innovations) -> list[Concern]:
    """A concern if the series ends in a run of counts far below the filter's predictions.

    `innovations` reach to the last count.
    """
    last, run = len(innovations) - 1, []
    for row in innovations[::-1][: _LONGEST_FALL[cases.frequency]].tolist():
        innovation = Innovation(*row)
        if not innovation.value < 0:
            break
        run.append(innovation)
    while run and run[-1].value > -run[-1].sd:  # an ordinary miss does not begin the fall
        run.pop()
    if not run or run[-1].predicted < _FEWEST_EXPECTED:
        return []
    misses = np.array([innovation.value for innovation in run])
    surprise = sum(innovation.value / innovation.sd for innovation in run) / np.sqrt(len(run))
    if misses[:2].sum() > _STEEP or surprise > _SURPRISING:
        return []
    first = last + 1 - len(run)
    details = {"date": f"{cases.dates[first]:%Y-%m-%d}", "periods": len(cases) - first}
    return [Concern("late_reports", details)]
