"""Every analysis that applies to a model, with a note on each that does not."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast._util.progress import progress
from denguecast.analysis import sensitivity
from denguecast.analysis.averaging import changes_with_time, without_time
from denguecast.analysis.disease_free import DiseaseFree
from denguecast.analysis.draws import is_posterior, read_draws
from denguecast.analysis.equilibria import Equilibrium, find_equilibria
from denguecast.analysis.findings import LEVEL, Analysis
from denguecast.analysis.formula import reproduction_formula
from denguecast.analysis.identifiability import Identifiability, identifiability
from denguecast.analysis.thresholds import Threshold, effective_number, threshold_numbers
from denguecast.model.description import Model, Values
from denguecast.model.expression import names_in
from denguecast.model.loading import ModelLike, load_model

if TYPE_CHECKING:
    from xarray import DataTree

# A state this many times above or below its equilibrium is far from it.
_FAR = 3
_MAX_DRAWS = 1000
# The search for one critical value takes time in proportion to the size of the Jacobian.
_CRITICAL_WORK = 100_000


def analyze(
    model: "ModelLike | DataTree",
    *,
    values: Values | None = None,
    unknown: Sequence[str] | None = None,
    observe: Sequence[str] | None = None,
    times: Sequence[float] | None = None,
    sobol: bool = True,
    date: str | None = None,
    seed: int = 1,
) -> Analysis:
    """R0 or the offspring numbers, their sensitivities, the equilibria and identifiability.

    `model` may also be a posterior or its `.nc` file. It is then analysed at the medians, R0 and
    the elasticities get intervals, and a parameter that varies is taken at `date` or else at its
    geometric mean. `unknown` and `observe` are as for `identifiability`. Rt is given at `times`.
    """
    model, draws, notes = _model_and_draws(model, values or {}, date)
    with progress("Analysing the model"):
        missing: list[str] = []
        # First, so that a mistyped name is refused before the slow parts.
        identified = _identifiability(model, unknown, observe, missing)
        steady, averaged = without_time(model)
        if averaged and changes_with_time(model):
            notes.append(
                "Rates change with time. Thresholds are those of a model in which they do not, "
                "so they are approximate."
            )
        notes += averaged
        frees = _threshold_numbers(steady, notes)
        free = frees.get("R0")
        rt = _path(model, [0.0] if times is None else times) if free else None
        numbers = {
            name: number
            for name, each in frees.items()
            if (number := _threshold(name, each, model, draws, seed if sobol else None, notes))
        }
        reproduction = numbers.pop("R0", None)
        return Analysis(
            model=model.name,
            time_unit=model.time_unit,
            reproduction=reproduction,
            r0_human_to_human=_squared(reproduction.value, free) if reproduction and free else None,
            rt=rt,
            offspring=numbers or None,
            equilibria=_equilibria(model, steady, free, notes),
            identifiability=identified,
            notes=notes + missing,
        )


def _model_and_draws(
    source: Any, values: Values, date: str | None
) -> tuple[Model, dict[str, Array], list[str]]:
    if not is_posterior(source):
        if date is not None:
            raise InputError("A date picks a period of a posterior. Give one, or leave it out.")
        return load_model(source).with_values(values), {}, []
    model, draws, notes = read_draws(source, date)
    fixed = model.with_values(values)
    draws = {name: drawn for name, drawn in draws.items() if name not in values}
    notes.append(
        f"Single values are at the posterior medians. Intervals reflect only {', '.join(draws)}: "
        "every other parameter is assumed."
        if draws
        else "Every estimated parameter was set, so there are no intervals."
    )
    return fixed.with_values({name: float(np.median(d)) for name, d in draws.items()}), draws, notes


def _threshold_numbers(steady: Model, notes: list[str]) -> dict[str, DiseaseFree]:
    try:
        frees = threshold_numbers(steady)
    except InputError as error:
        notes.append(f"No R0, Rt or elasticities. {error}")
        return {}
    if "R0" not in frees:
        notes.append(
            "No R0, Rt or elasticities of R0: no flow is marked `infects = true`. The offspring "
            f"numbers are those of {', '.join(frees['Q'].generation.infected)}."
        )
    return frees


def _threshold(
    name: str,
    free: DiseaseFree,
    model: Model,
    draws: Mapping[str, Array],
    seed: int | None,
    notes: list[str],
) -> Threshold | None:
    value = float(free.number({}))
    if not np.isfinite(value):
        if np.isfinite(list(free.state.values())).all():
            why = "it is infinite, or one of the rates in it is negative or undefined"
        else:
            why = "without infection the model never comes to rest; a population may grow for ever"
        notes.append(f"No {name} or elasticities: {why}. Check the parameters.")
        return None
    formula = reproduction_formula(free)
    if formula is None:
        notes.append(f"{name} has no short formula, so it is given as a number only.")
    elif formula.numeric:
        states = ", ".join(f"{state} = {free.state[state]:.6g}" for state in formula.numeric)
        notes.append(f"The formula for {name} uses states at rest found numerically: {states}.")
    names = list(model.constants)
    slopes = {p: float(e[0]) for p, e in sensitivity.elasticities(free, names, {}).items()}
    if value == 0:
        notes.append(f"No elasticities: {name} is 0.")
    movers = [p for p in names if slopes[p] != 0 or model.values[p] == 0]
    most = max(10, _CRITICAL_WORK // len(model.states) ** 2)
    if len(movers) > most:
        movers = sorted(movers, key=lambda p: -abs(slopes[p]))[:most]
        notes.append(f"Critical values were sought for the {most} largest elasticities only.")
    critical = {p: at for p in movers if (at := sensitivity.critical_value(free, p)) is not None}
    return Threshold(
        value=value,
        formula=formula,
        elasticities=slopes if value else None,
        critical_values=critical,
        sobol=None if seed is None else _sobol(name, free, names, seed, notes),
        intervals=_intervals(name, free, names, draws, notes) if draws else None,
    )


def _sobol(
    name: str, free: DiseaseFree, constants: list[str], seed: int, notes: list[str]
) -> dict[str, dict[str, float]] | None:
    names = sensitivity.ranged(free.model, constants)
    if len(names) < 2:
        notes.append("No Sobol indices: fewer than two parameters have a `range`.")
        return None
    indices = sensitivity.sobol_indices(free, names, seed)
    if indices is None:
        notes.append(f"No Sobol indices: {name} is constant, or undefined in part of the ranges.")
    return indices


def _intervals(
    name: str, free: DiseaseFree, names: list[str], draws: Mapping[str, Array], notes: list[str]
) -> dict[str, Any] | None:
    numbers = free.number(draws)
    defined = np.flatnonzero(numbers > 0)
    if left_out := len(numbers) - len(defined):
        notes.append(f"{name} is 0 or undefined in {left_out} draws, which intervals leave out.")
    if not len(defined):
        return None
    kept = defined[:: -(-len(defined) // _MAX_DRAWS)]
    slopes = sensitivity.elasticities(free, names, {p: drawn[kept] for p, drawn in draws.items()})
    levels = [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2]
    return {
        "level": LEVEL,
        "value": np.quantile(numbers[defined], levels).tolist(),
        "elasticities": {p: np.quantile(slope, levels).tolist() for p, slope in slopes.items()},
    }


def _squared(r0: float, free: DiseaseFree) -> float | None:
    """Infection alternates between two hosts exactly when -R0 is an eigenvalue too."""
    matrix = free.generation.matrix_at(free.values({}, 1))
    alternates = np.isclose(np.linalg.eigvals(matrix), -r0, rtol=1e-6, atol=0).any()
    return r0**2 if alternates and r0 > 0 else None


def _path(model: Model, times: Sequence[float]) -> dict[float, float]:
    return dict(zip(map(float, times), effective_number(model, times).tolist(), strict=True))


def _equilibria(
    model: Model, steady: Model, free: DiseaseFree | None, notes: list[str]
) -> list[Equilibrium] | None:
    if changes_with_time(model):
        notes.append(
            "No equilibria: rates change with time. Set those rates to numbers to see the "
            "equilibria they would have."
        )
        return None
    found, remarks = find_equilibria(steady, free)
    notes += remarks
    if not found:
        notes.append("No equilibria: the search found no isolated one without a negative state.")
        return None
    if free is not None and all(equilibrium.kind != "endemic" for equilibrium in found):
        notes.append("The search found no endemic equilibrium at these values.")
    notes += _far_start(model, found, free)
    return found


def _far_start(model: Model, found: list[Equilibrium], free: DiseaseFree | None) -> list[str]:
    """A note if the populations start far from where every equilibrium has them."""
    reference = min(found, key=lambda e: (e.kind != "disease-free", e.stability != "stable"))
    bulk = [name for name, value in reference.state.items() if value > 0]
    if free is not None:
        in_r0 = names_in(free.generation.infection) | names_in(free.generation.transition)
        bulk = [name for name in bulk if name in in_r0]

    def far(equilibrium: Equilibrium) -> list[str]:
        rest = equilibrium.state
        return [n for n in bulk if not rest[n] / _FAR <= model.values[n] <= rest[n] * _FAR]

    if not all(map(far, found)):
        return []
    gaps = "; ".join(
        f"{name} starts at {model.values[name] / reference.state[name]:.3g} times its value there"
        for name in far(reference)
    )
    note = f"The start is far from the {reference.kind} equilibrium: {gaps}."
    if free is not None and reference.kind == "disease-free":
        note += (
            " R0 and Rt assume populations that change slowly, so until these settle an outbreak "
            "can grow with R0 < 1, or fade with R0 > 1."
        )
    return [note]


def _identifiability(
    model: Model, unknown: Sequence[str] | None, observe: Sequence[str] | None, notes: list[str]
) -> Identifiability | None:
    try:
        return identifiability(model, unknown, observe)
    except InputError as error:
        if observe is not None or (unknown is not None and model.observed):
            raise
        notes.append(f"No identifiability. {error}")
        return None
