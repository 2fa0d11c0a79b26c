"""From a place's counts to a `Season`."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from denguecast._util.arrays import Array
from denguecast._util.dates import Day
from denguecast._util.errors import InputError
from denguecast._util.messages import Noted, logged, warnings_from
from denguecast.data.cases import Cases
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.forecasting.forecast import Forecast, Forecaster, ForecastOptions
from denguecast.forecasting.paths import DRAWS
from denguecast.forecasting.seasons.gaps import whole_paths
from denguecast.forecasting.seasons.outcome import CHANCES, Season
from denguecast.forecasting.seasons.span import Span, span_of
from denguecast.results.concerns import Concern
from denguecast.statespace.specification import Assumptions

MOST_SAMPLES = 100_000
# An earlier season with a larger share of its periods missing is not compared with.
_MOST_MISSING = 0.25
_MEASURES: dict[str, Callable[..., Array]] = {"peak_cases": np.max, "total_cases": np.sum}
_SEEDS = 2**32


def season(
    cases: CasesLike,
    assumptions: Assumptions | None = None,
    *,
    start: Day | None = None,
    end: Day | None = None,
    samples: int = DRAWS,
    incomplete: int = 0,
    population: float | None = None,
    seed: int = 1,
) -> Season:
    """The peak and the total of the periods whose first day lies from `start` to `end`.

    By default that is the place's current or next season, from low point to low point. What the
    data hold of it is taken as observed, but for the last `incomplete` periods.
    """
    options = ForecastOptions(assumptions or Assumptions(), incomplete=incomplete, seed=seed)
    return logged(
        noted_season(Forecaster(options), as_cases(cases, population), start, end, samples)
    )


def noted_season(
    forecaster: Forecaster,
    cases: Cases,
    start: Day | None = None,
    end: Day | None = None,
    samples: int = DRAWS,
) -> Noted[Season]:
    """The first thousand paths are those of `forecast`, and further ones come from other seeds."""
    check_samples(samples)
    span, first_seed = span_of(cases, start, end), forecaster.options.seed
    horizon, paths, exceeds = max(span.stop - len(cases), 1), [], []
    for done in range(0, samples, DRAWS):
        seed = first_seed + done * _SEEDS
        forecaster = forecaster.with_options(horizon=horizon, seed=seed)
        forecast, messages = forecaster.resume(cases)
        whole = _whole_paths(forecast, np.random.default_rng(seed))[:, : samples - done]
        paths.append(whole[span.first : span.stop].copy())
        exceeds.append(_exceeds_earlier(whole, span, cases))
    chances = pd.DataFrame(np.dstack(exceeds).mean(axis=-1), list(_MEASURES), list(CHANCES))
    dates = cases.dates.append(forecast.dates)[span.first : span.stop]
    own = _about_counts(forecast, span)
    concerns = (*forecast.concerns, *own)
    found = Season(cases, dates, np.hstack(paths), chances, concerns, forecast.doubts)
    return found, [*messages, *warnings_from(own)]


def check_samples(samples: int) -> None:
    if not isinstance(samples, int | np.integer) or not 1 <= samples <= MOST_SAMPLES:
        raise InputError(f"{samples!r} samples were asked for. Give 1 to {MOST_SAMPLES:,}.")


def _whole_paths(forecast: Forecast, rng: np.random.Generator) -> Array:
    """In random order. A period that still lacks reports has at least those that are in."""
    whole = whole_paths(forecast.completed, np.rint(rng.permutation(forecast.paths, axis=1)), rng)
    reported = forecast.cases.counts[:, None]
    whole[: len(reported)] = np.fmax(whole[: len(reported)], reported)
    return whole


def _exceeds_earlier(whole: Array, span: Span, cases: Cases) -> Array:
    """1 or 0 by measure, rival (the last season, the record) and path; NaN without that rival.

    It is judged path by path, since the season before may itself be partly forecast.
    """
    is_missing = np.append(np.isnan(cases.counts), np.zeros(len(whole) - len(cases), bool))
    earlier = [
        np.where(is_missing[a:b].mean() <= _MOST_MISSING, whole[a:b], np.nan)
        for a, b, _ in span.earlier(cases.frequency)
    ] or [np.full_like(whole[:1], np.nan)]
    rows = []
    for measure in _MEASURES.values():
        sizes = np.array([measure(paths, axis=0) for paths in earlier])
        rivals = np.array([sizes[0], np.fmax.reduce(sizes)])
        exceeds = measure(whole[span.first : span.stop], axis=0) > rivals
        rows.append(np.where(np.isnan(rivals), np.nan, exceeds))
    return np.array(rows)


def _about_counts(forecast: Forecast, span: Span) -> list[Concern]:
    cases, within, concerns = forecast.cases, slice(span.first, span.stop), []
    if span.is_cut:
        concerns.append(Concern("season_cut", {"date": f"{cases.dates[span.first]:%Y-%m-%d}"}))
    if missing := int(np.isnan(cases.counts[within]).sum()):
        concerns.append(Concern("season_gaps", {"missing": missing}))
    if len(faulty := cases.dates[within][forecast.doubts.is_fault[within]]):
        concerns.append(Concern("season_faults", {"dates": ", ".join(faulty.strftime("%Y-%m-%d"))}))
    return concerns
