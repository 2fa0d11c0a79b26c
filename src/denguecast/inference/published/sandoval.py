"""The published filter over a whole series, with the paper's measures of error."""

import json
import time
from collections.abc import Sequence

import numpy as np
import xarray as xr

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.analysis.reproduction import next_generation
from denguecast.data.cases import Cases
from denguecast.inference.published.sandoval_steps import (
    BOUNDS,
    MEMBERS,
    PARAMETERS,
    PASSES,
    STATES,
    PublishedFilter,
    PublishedState,
    PublishedStep,
    parameters_of,
)
from denguecast.model.loading import load_model
from denguecast.results.concerns import about_data
from denguecast.results.datatree import assemble, draws_dataset
from denguecast.statespace.periods import periods_of
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import (
    DEFAULT_MODEL,
    Assumptions,
    check_counts,
    with_population,
)


def published_filter(cases: Cases, assumptions: Assumptions | None = None) -> PublishedFilter:
    """The filter on `seir_sei`. Of the assumptions it takes only `values`, b_log among them."""
    assumptions = assumptions or Assumptions()
    origin = load_model(assumptions.model).origin
    if (
        origin not in (DEFAULT_MODEL, "seir_sei")
        or assumptions.likelihood != "log1p"
        or any((assumptions.priors, assumptions.covariates, assumptions.observe))
    ):
        raise InputError(
            "The sandoval preset has its own model, noise and bounds. Leave out the model, priors, "
            "likelihood, covariates and second series, or leave out the preset."
        )
    values = dict(assumptions.values)
    try:
        b_log = float(values.pop("b_log", -1.0))
    except ValueError:
        b_log = np.nan
    model, population = with_population(load_model("seir_sei"), cases, values)
    check_counts(cases, population)
    for name, (low, high) in zip(PARAMETERS, BOUNDS, strict=True):
        if not low <= model.values.get(name, b_log) <= high:
            raise InputError(
                f"The sandoval preset keeps {name} in [{low}, {high}]. Start it there."
            )
    return PublishedFilter(model, b_log)


def filter_published(
    cases: Cases, assumptions: Assumptions | None, members: int | None, seed: int
) -> xr.DataTree:
    """It has no smoother, so `posterior` holds the ensemble after each period's update."""
    enkf, members = published_filter(cases, assumptions), members or MEMBERS
    periods, count = periods_of(cases, enkf.model, (), HORIZON), len(cases)
    days, rng = np.diff(periods.edges), np.random.default_rng(seed)
    started = time.perf_counter()
    state, ensembles, steps = enkf.start(members, rng), [], []
    for observed, length in zip(cases.counts, days[:count], strict=True):
        state, step = enkf.step(state, observed, length, rng)
        ensembles.append(state.ensemble)
        steps.append(step)
    ahead = enkf.forecast(state, days[count:])
    seconds = time.perf_counter() - started

    rows = np.stack(ensembles, axis=1)
    paths = dict(zip(PARAMETERS, parameters_of(rows), strict=True))
    values = enkf.model.values | paths | dict(zip(STATES, rows, strict=False))
    paths["rho_t"] = paths.pop("rho")
    posterior = {
        "Rt": (reproduction := next_generation(enkf.model).number(values)),
        "Rt_human": reproduction**2,
        "expected_cases": enkf.to_cases(np.array([step.after for step in steps])),
        "rho": paths["rho_t"][-1],
        **paths,
    }
    innovations = _innovation_table(enkf, cases, steps, days[:count])
    groups = {
        "posterior": draws_dataset(posterior, 1, cases.dates),
        "predictions": draws_dataset(
            {"cases": ahead, "expected_cases": ahead}, 1, periods.dates[count:]
        ),
        "innovations": innovations,
    }
    settings = {"preset": "sandoval", "members": members, "b_log": enkf.b_log}
    return assemble(
        groups,
        cases,
        enkf.model,
        about_data(cases),
        settings,
        method="enkf",
        seed=seed,
        seconds=seconds,
        notes=json.dumps([_summary(json.loads(innovations.attrs["statistics"]))]),
    )


def error_measures(observed: Array, predicted: Array) -> dict[str, float]:
    """The paper's five, over the periods that have a count. MAPE and sMAPE are percentages."""
    seen = np.isfinite(observed)
    y, p = observed[seen], predicted[seen]
    miss = np.abs(y - p)
    return {
        "rmse": float(np.sqrt(np.mean(miss**2))),
        "mae": float(np.mean(miss)),
        "mape": float(100 * np.mean(miss / np.maximum(y, 1))),
        "smape": float(100 * np.mean(2 * miss / (np.abs(y) + np.abs(p) + 1e-9))),
        "mae_log": float(np.mean(np.abs(np.log1p(y) - np.log1p(p)))),
    }


def _innovation_table(
    enkf: PublishedFilter, cases: Cases, steps: Sequence[PublishedStep], days: Array
) -> xr.Dataset:
    z = np.array([step.before for step in steps])
    predicted = enkf.to_cases(z)
    passes = np.array([step.innovations or [np.nan] * PASSES for step in steps])
    variance = np.array([step.variance for step in steps])
    columns = {
        "predicted": predicted.mean(axis=1),
        "predicted_p10": np.quantile(predicted, 0.1, axis=1),
        "predicted_p90": np.quantile(predicted, 0.9, axis=1),
        "innovation": passes[:, 0],
        "innovation_sd": np.sqrt(z.var(axis=1, ddof=1) + variance),
        "inflation": np.array([step.inflation for step in steps]),
        "R_z": variance,
        "without_assimilation": enkf.forecast(PublishedState(enkf.centre()), days)[:, 0],
    }
    statistics = error_measures(cases.counts, columns["predicted"]) | {
        "innovation_mean": float(np.nanmean(passes)),
        "innovation_sd": float(np.nanstd(passes)),
        "first_pass_innovation_mean": float(np.nanmean(passes[:, 0])),
    }
    table = {name: ("date", column) for name, column in columns.items()}
    return xr.Dataset(
        {**table, "innovation_by_pass": (("date", "pass"), passes)},
        {"date": cases.dates, "pass": np.arange(1, PASSES + 1)},
        {"statistics": json.dumps(statistics)},
    )


def _summary(statistics: dict[str, float]) -> str:
    return (
        "One period ahead: RMSE {rmse:.1f}, MAE {mae:.1f}, MAPE {mape:.1f}%, sMAPE {smape:.1f}%, "
        "MAE of log1p {mae_log:.3f}.\nInnovations over all passes: mean {innovation_mean:.3f}, "
        "sd {innovation_sd:.3f}; before the update: mean {first_pass_innovation_mean:.3f}."
    ).format_map(statistics)
