"""How far the filter's answer is from the reference posterior."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast._util.messages import Noted, logged, note, warning
from denguecast.results.datatree import ResultLike, open_result, warnings_of

MOST_DISTANCE, SD_RATIOS = 0.25, (0.8, 1.25)
# Single periods scatter more than the median over them, so naming one takes a wider gap.
_LOCAL_DISTANCE, _LOCAL_RATIOS = 1.0, (0.5, 2.0)
# However few the draws, their error excuses no more than the allowance.
_STANDARD_ERRORS, _MOST_ALLOWANCE, _BATCHES = 2.0, 0.1, 20
_MEASURES = ("distance", "sd_ratio", "wasserstein", "interval_overlap")
_LEVELS = (np.arange(200) + 0.5) / 200
_QUANTITIES = {
    "log Rt": ("posterior", "Rt"),
    "log expected cases": ("posterior", "expected_cases"),
    "forecast log Rt": ("predictions", "Rt"),
    "forecast log expected cases": ("predictions", "expected_cases"),
    "forecast log1p cases": ("predictions", "cases"),
}
_SHOWN_SPANS = 6
_DIFFERENT_MODELS = (
    "The two results assume different things, so this compares models as well as methods."
)


class Gaps(NamedTuple):
    """One quantity's measures, a value per period; distances are in posterior sds.

    `errors` has the Monte Carlo standard errors of the median distance and the median ratio.
    """

    dates: pd.DatetimeIndex
    distance: Array
    sd_ratio: Array
    wasserstein: Array
    interval_overlap: Array
    errors: Array

    def agrees(self, standard_errors: float = _STANDARD_ERRORS) -> bool:
        """Whether the medians are within their limits, or so near that chance explains the rest."""
        further, wider = np.minimum(standard_errors * self.errors, _MOST_ALLOWANCE)
        low, high = SD_RATIOS
        is_near = np.median(self.distance) <= MOST_DISTANCE + further
        return bool(is_near and low - wider <= np.median(self.sd_ratio) <= high + wider)

    def apart(self) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
        """The first and last date of each run of periods in which the two clearly differ."""
        low, high = _LOCAL_RATIOS
        close = (
            (self.distance <= _LOCAL_DISTANCE) & (low <= self.sd_ratio) & (self.sd_ratio <= high)
        )
        changes = np.flatnonzero(np.diff(np.concatenate([[True], close, [True]])))
        return [(self.dates[start], self.dates[stop - 1]) for start, stop in changes.reshape(-1, 2)]


def compare(filtered: ResultLike, posterior: ResultLike) -> pd.DataFrame:
    """A row per quantity, with medians over the periods, and a sentence where the two disagree.

    `distance` is between the means and `wasserstein` between the distributions, both in posterior
    standard deviations. `sd_ratio` is the filter's over the posterior's. `interval_overlap` is the
    share of the union of the two 90% intervals that both cover. `agrees` allows for two Monte Carlo
    standard errors, `distance_mcse` and `sd_ratio_mcse`.
    """
    return logged(comparison_table(filtered, posterior))


def comparison_table(filtered: ResultLike, posterior: ResultLike) -> Noted[pd.DataFrame]:
    """`compare` with its messages."""
    fast, exact = _ordered(open_result(filtered), open_result(posterior))
    doubts = [
        warning("The reference is in doubt. {}", stored["text"])
        for stored in warnings_of(exact)
        if stored["code"] in ("rhat", "ess", "divergences")
    ]
    messages, rows = [*doubts], []
    if _assumed(fast) != _assumed(exact):
        messages.append(warning(_DIFFERENT_MODELS))
    for quantity, gaps in measure(fast, exact).items():
        if sentence := _sentence(quantity, gaps):
            message = (note if gaps.agrees() else warning)("{}", sentence)
            messages.append(message._replace(kind=f"{quantity} agrees: {gaps.agrees()}"))
        rows.append(
            {
                "quantity": quantity,
                "periods": len(gaps.dates),
                **{name: float(np.median(getattr(gaps, name))) for name in _MEASURES},
                "worst_distance": float(gaps.distance.max()),
                "agrees": gaps.agrees(),
                "distance_mcse": gaps.errors[0],
                "sd_ratio_mcse": gaps.errors[1],
                "reference_trusted": not doubts,
                "filter_seconds": float(fast.attrs["seconds"]),
                "smoother_seconds": float(fast.attrs.get("smoother_seconds", 0)),
                "mcmc_seconds": float(exact.attrs["seconds"]),
                "disagreement": sentence,
            }
        )
    return pd.DataFrame(rows), messages


def measure(filtered: xr.DataTree, posterior: xr.DataTree) -> dict[str, Gaps]:
    return {
        quantity: _gaps(
            filtered[group].dataset[name], posterior[group].dataset[name], name == "cases"
        )
        for quantity, (group, name) in _QUANTITIES.items()
        if name in filtered[group].data_vars and name in posterior[group].data_vars
    }


def _ordered(first: xr.DataTree, second: xr.DataTree) -> tuple[xr.DataTree, xr.DataTree]:
    if not first["observed_data"].dataset["cases"].equals(second["observed_data"].dataset["cases"]):
        raise InputError(
            "The two results were fitted to different counts or dates. Run filter and calibrate on "
            "the same file and region."
        )
    is_swapped = (first.attrs["method"], second.attrs["method"]) == ("mcmc", "enkf")
    return (second, first) if is_swapped else (first, second)


def _assumed(result: xr.DataTree) -> list[object]:
    settings = json.loads(result.attrs["settings"])
    return [result.attrs["model"], *map(settings.get, ("likelihood", "priors", "fixed"))]


def _gaps(filtered: xr.DataArray, posterior: xr.DataArray, is_count: bool) -> Gaps:
    arrays = (a.to_numpy().reshape(-1, a.sizes["date"]) for a in (filtered, posterior))
    ours, exact = (np.log1p(a) if is_count else np.log(np.maximum(a, 1e-12)) for a in arrays)
    sd = np.maximum(exact.std(axis=0), 1e-9)
    quantiles = [np.quantile(draws, [0.05, 0.95, *_LEVELS], axis=0) for draws in (ours, exact)]
    lows, highs = (np.array([q[end] for q in quantiles]) for end in (0, 1))
    common, union = highs.min(axis=0) - lows.max(axis=0), highs.max(axis=0) - lows.min(axis=0)
    return Gaps(
        pd.DatetimeIndex(posterior["date"].to_numpy()),
        *_moment_gaps(ours, exact),
        np.abs(quantiles[0] - quantiles[1])[2:].mean(axis=0) / sd,
        np.divide(np.maximum(common, 0), union, out=np.ones_like(sd), where=union > 0),
        _monte_carlo_errors(ours, exact),
    )


def _moment_gaps(ours: Array, exact: Array) -> tuple[Array, Array]:
    sds = [np.maximum(draws.std(axis=0), 1e-9) for draws in (ours, exact)]
    return np.abs(ours.mean(axis=0) - exact.mean(axis=0)) / sds[1], sds[0] / sds[1]


def _monte_carlo_errors(ours: Array, exact: Array) -> Array:
    """By batch means. A chain's are runs of draws; the filter's interleave, as it sorts them."""
    count = min(_BATCHES, len(ours), len(exact))
    medians = [
        np.median(_moment_gaps(ours[batch::count], run), axis=1)
        for batch, run in enumerate(np.array_split(exact, count))
    ]
    return np.std(medians, axis=0) / np.sqrt(count - 1)


def _sentence(quantity: str, gaps: Gaps) -> str:
    spans = [f"{a:%Y-%m-%d}" + (f" to {b:%Y-%m-%d}" if b > a else "") for a, b in gaps.apart()]
    more = f" and {len(spans) - _SHOWN_SPANS} earlier spans" if len(spans) > _SHOWN_SPANS else ""
    where = ", ".join(spans[-_SHOWN_SPANS:]) + more
    if gaps.agrees():
        barely = "" if gaps.agrees(standard_errors=0) else " only to within Monte Carlo error"
        but = f", but not in the periods starting {where}" if spans else ""
        overall = f"The filter and the MCMC agree on {quantity} overall{barely}{but}."
        return overall if barely or but else ""
    return (
        f"The filter and the MCMC disagree on {quantity} from {gaps.dates[0]:%Y-%m-%d} to "
        f"{gaps.dates[-1]:%Y-%m-%d}: their means are typically {np.median(gaps.distance):.2f} "
        f"posterior sd apart, and the filter's sd is {np.median(gaps.sd_ratio):.2f} times the "
        "posterior's" + (f"; they differ most in the periods starting {where}." if spans else ".")
    )
