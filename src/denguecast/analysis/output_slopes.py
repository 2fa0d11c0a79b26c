"""The observability matrix: slopes of the outputs' Taylor coefficients (Pohjanpalo 1978)."""

from collections.abc import Hashable, Sequence

import sympy
from flint import nmod, nmod_mat, nmod_poly

from denguecast.analysis.series import PRIME, Evaluator, Series, arbitrary, polynomial
from denguecast.model.description import Model
from denguecast.model.expression import TIME

type _Start = dict[str, Series]


def output_slopes(
    model: Model, outputs: Sequence[sympy.Expr], point: dict[str, int], terms: int
) -> nmod_mat:
    """A row for each output and power of time, and a column for each unknown in `point`."""
    try:
        return _slopes(model, outputs, point, terms, _at_start(model, point, nudged=False))
    except ZeroDivisionError:
        # sqrt(I) has no series from I = 0, so the start is moved off the singularity.
        return _slopes(model, outputs, point, terms, _at_start(model, point, nudged=True))


def _at_start(model: Model, point: dict[str, int], *, nudged: bool) -> _Start:
    start = {name: Series(polynomial(v), {name: polynomial(1)}) for name, v in point.items()}
    start[TIME.name] = Series(polynomial(0))
    definitions, evaluator = {**model.parameters, **model.states}, Evaluator(start, 1)
    # `values` lists each name after those that it uses.
    for name in (name for name in model.values if name not in point):
        value, slopes = evaluator(definitions[name])
        if nudged and name in model.states and not value:
            value = polynomial(arbitrary(name))
        start[name] = Series(value, slopes)
    return start


def _slopes(
    model: Model, outputs: Sequence[sympy.Expr], point: dict[str, int], terms: int, start: _Start
) -> nmod_mat:
    fixed = {name: start[name] for name in (*model.constants, *point) if name not in model.states}
    fixed[TIME.name] = Series(polynomial(0, 1))
    # A state's key differs from its name, which stands for its initial value among the unknowns.
    states: list[Hashable] = [("state", name) for name in model.states]
    path = {
        name: Series(value, {key: polynomial(1)})
        for key, (name, value) in zip(
            states, _solve(model, start, fixed, terms).items(), strict=True
        )
    }
    along = Evaluator(fixed | path, terms)
    changes, seen = [along(d) for d in model.derivatives.values()], [along(o) for o in outputs]
    unknown: list[Hashable] = list(point)

    moved = _coefficients([start[name] for name in model.states], unknown, 1)
    feedback, direct = _coefficients(changes, states, terms), _coefficients(changes, unknown, terms)
    for power in range(terms - 1):
        moved.append(_convolve(feedback, moved, direct[power]) * (1 / nmod(power + 1, PRIME)))
    through, direct = _coefficients(seen, states, terms), _coefficients(seen, unknown, terms)
    blocks = [_convolve(through, moved[: power + 1], direct[power]) for power in range(terms)]
    return nmod_mat([row for block in blocks for row in block.tolist()], PRIME)


def _solve(
    model: Model, start: _Start, fixed: dict[str, Series], terms: int
) -> dict[str, nmod_poly]:
    """Picard's iteration, of which each round gets one more coefficient right."""
    constants = {name: Series(series.value) for name, series in fixed.items()}
    path = {name: start[name].value for name in model.states}
    for known in range(1, terms):
        along = Evaluator(constants | {name: Series(value) for name, value in path.items()}, known)
        path = {
            name: start[name].value + along(change).value.truncate(known).integral()
            for name, change in model.derivatives.items()
        }
    return path


def _coefficients(rows: list[Series], keys: list[Hashable], terms: int) -> list[nmod_mat]:
    """The matrix of slopes, for each power of time."""
    matrices = [nmod_mat(len(rows), len(keys), PRIME) for _ in range(terms)]
    for i, row in enumerate(rows):
        for j, key in enumerate(keys):
            if key in row.slopes:
                for matrix, coefficient in zip(matrices, row.slopes[key].coeffs(), strict=False):
                    matrix[i, j] = coefficient
    return matrices


def _convolve(left: list[nmod_mat], right: list[nmod_mat], total: nmod_mat) -> nmod_mat:
    return sum((a * b for a, b in zip(left, reversed(right), strict=False)), total)
