"""Where a projection sets out from: a stored result's model, and its draws on the last day."""

import json
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from denguecast._util.errors import InputError
from denguecast.analysis.reproduction import next_generation
from denguecast.data.cases import Cases
from denguecast.model.loading import from_toml
from denguecast.model.prior import Prior
from denguecast.results.datatree import ResultLike, cases_of, open_result, warnings_of
from denguecast.statespace.dynamics import Members
from denguecast.statespace.specification import Assumptions, specify
from denguecast.statespace.statistical_model import StatisticalModel

_MOST_DRAWS = 2000
_ABOUT_COUNTS = ("likelihood", "trust", "distrust")


@dataclass(frozen=True, eq=False)
class FinalState:
    """`uninformed` are the unknowns that mostly repeat their priors.

    `about_counts` are the default assumptions, with what the result was told about the counts.
    """

    cases: Cases
    statistical: StatisticalModel
    members: Members
    uninformed: tuple[str, ...]
    warnings: tuple[str, ...]
    about_counts: Assumptions


def final_state_of(result: ResultLike) -> FinalState:
    tree = open_result(result)
    if "final_state" not in tree["posterior"]:
        raise InputError(
            "This result has no final state to go on from, as with the published filter. "
            "Run filter without --preset, or calibrate."
        )
    try:
        return _read(tree)
    except (KeyError, json.JSONDecodeError) as error:
        raise InputError(
            f"The result is incomplete or damaged ({error}). Run filter or calibrate again."
        ) from None


def _read(tree: xr.DataTree) -> FinalState:
    cases, settings = cases_of(tree), json.loads(tree.attrs["settings"])
    statistical = _statistical_model(tree.attrs["model"], settings, cases)
    posterior = tree["posterior"].to_dataset()
    total = posterior.sizes["chain"] * posterior.sizes["draw"]
    kept = np.linspace(0, total - 1, min(total, _MOST_DRAWS)).astype(int)

    def draws(variable: xr.DataArray) -> np.ndarray:
        return variable.transpose("chain", "draw").to_numpy().ravel()[kept].astype(float)

    members = Members(
        np.array([draws(posterior["final_state"].sel(state=s)) for s in statistical.model.states]),
        draws(posterior["final_deviation"]),
        {name: draws(posterior[name]) for name in statistical.priors},
    )
    informed = tree["information"]["informed"].to_series()
    warnings = tuple(warning["text"] for warning in warnings_of(tree))
    told = {name: settings[name] for name in _ABOUT_COUNTS if name in settings}
    uninformed = tuple(informed.index[~informed])
    return FinalState(cases, statistical, members, uninformed, warnings, Assumptions(**told))


def _statistical_model(text: str, settings: dict, cases: Cases) -> StatisticalModel:
    model = from_toml(text, "the result's model")
    # The draws are already there, so nothing is seeded, and of the priors only the names matter.
    infected = {name: model.values[name] for name in next_generation(model).infected}
    assumed = {name: settings[name] for name in ("likelihood", "covariates", "observe")}
    return replace(
        specify(cases, Assumptions(model, values=infected, **assumed)),
        log_centre=settings["log_centre"],
        fixed=settings["fixed"],
        priors=dict.fromkeys(settings["priors"], Prior("normal", 0, 1)),
    )
