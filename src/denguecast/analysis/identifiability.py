"""Local structural identifiability: a probabilistic rank test modulo a prime (Sedoglavic 2002)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from math import lcm

import sympy
from flint import fmpz_mat, nmod, nmod_mat

from denguecast._util.display import html_view, short_repr
from denguecast._util.errors import InputError, suggest
from denguecast.analysis.branches import first_switch, with_known_branches
from denguecast.analysis.output_slopes import output_slopes
from denguecast.analysis.series import PRIME, arbitrary
from denguecast.model.description import Model
from denguecast.model.expression import parse, to_text
from denguecast.model.loading import ModelLike, load_model
from denguecast.model.switches import smoothness_needed

MAX_UNKNOWNS = 60
_MAX_TANGLED = 20
_MAX_COEFFICIENT = 1000

type _Rows = list[list[nmod]]


@dataclass(frozen=True, repr=False)
class Identifiability:
    """What continuous observations without error could determine, near almost any values.

    `rank` counts the independent quantities that they determine. `combinations` lists those that
    are products or sums of the unknowns in `not_identifiable`.
    """

    observed: tuple[str, ...]
    unknown: tuple[str, ...]
    rank: int
    not_identifiable: tuple[str, ...]
    combinations: tuple[str, ...]

    def __repr__(self) -> str:
        about = f"rank {self.rank} of {len(self.unknown)} from {_in_words(self.observed)}"
        return short_repr("Identifiability", about, self.warnings)

    def _repr_html_(self) -> str:
        title = f"Identifiability from {_in_words(self.observed)}"
        known = f"Identifiable: {_in_words(self.identifiable) or 'none alone'}."
        return html_view(title, known, warnings=self.warnings)

    @property
    def identifiable(self) -> tuple[str, ...]:
        return tuple(name for name in self.unknown if name not in self.not_identifiable)

    @property
    def warnings(self) -> list[str]:
        """Sentences for the user; none if every unknown can be determined."""
        if not self.not_identifiable:
            return []
        unnamed = self.rank - len(self.identifiable) - len(self.combinations)
        known = [*self.combinations]
        if unnamed:
            known.append(f"{unnamed} combination{'s' * (unnamed > 1)} of no simple form")
        text = (
            f"{_in_words(self.not_identifiable)} cannot be identified from "
            f"{_in_words(self.observed)}, even with perfect data. "
        )
        if known:
            text += f"Of these, the data determine only {_in_words(known)}. "
        lacking = len(self.unknown) - self.rank
        return [f"{text}Fix at least {lacking} of them, or read the estimates as assumptions."]


def identifiability(
    model: ModelLike,
    unknown: Sequence[str] | None = None,
    observe: Sequence[str] | None = None,
    *,
    reported: bool = False,
) -> Identifiability:
    """Which of the `unknown` parameters and initial states the series in `observe` determine.

    By default the unknowns are those with a range, and the series all of the model's. A series may
    also be an expression in the states or flows. With `reported`, each is known only up to a
    reporting rate. Everything else is known, at the model's values.
    """
    model = load_model(model)
    names = list(dict.fromkeys(default_unknowns(model) if unknown is None else listed(unknown)))
    check_unknowns(model, names)
    series = tuple(listed(observe or all_series(model)))
    outputs = [model.expand(observed_expression(model, name)) for name in series]
    for index, name in enumerate(series if reported else ()):
        if _is_reported(model, name):
            rate = model.reporting or ""
        else:
            rate = f"the reporting rate of {name}"
            outputs[index] *= sympy.Symbol(rate)
        names += [rate] * (rate not in names)
    check_number_of_unknowns(names)
    model, outputs = with_known_branches(model, outputs, names)
    if switch := first_switch(model, outputs):
        raise smoothness_needed(model.origin, "the test of identifiability", switch)
    try:
        return _test(model, outputs, names, series)
    except ZeroDivisionError:
        raise InputError(
            f"{model.origin}: the equations are singular at the start, so identifiability cannot "
            "be tested. Start from a state at which no divisor or root is 0."
        ) from None


def listed(names: Iterable[str]) -> list[str]:
    """One name is a list of one, not of its letters."""
    return [names] if isinstance(names, str) else list(names)


def all_series(model: Model) -> list[str]:
    """What the model observes, `cases` first."""
    if not model.observed:
        raise InputError(
            f"{model.origin} observes nothing. Add an [observed] table, or name a state to observe."
        )
    return sorted(model.observed, key=lambda name: name != "cases")


def default_unknowns(model: Model) -> list[str]:
    """What has a range, or else every parameter that is a plain number, except the population."""
    settable = (*model.constants, *model.states)
    return [name for name in settable if name in model.ranges] or [
        name
        for name in model.constants
        if model.parameters[name].is_number and name != model.population
    ]


def check_number_of_unknowns(names: Sequence[str]) -> None:
    if not 0 < len(names) <= MAX_UNKNOWNS:
        raise InputError(f"There are {len(names)} unknowns. Name from 1 to {MAX_UNKNOWNS}.")


def check_unknowns(model: Model, names: Sequence[str]) -> None:
    model.check_settable(names)
    for name in names:
        if name in model.parameters and name not in model.constants:
            raise InputError(
                f"{name} changes with time or with the states, so it has no single value to "
                "estimate. Name the parameters in its definition, or set it to a number."
            )


def observed_expression(model: Model, series: str) -> sympy.Expr:
    """What the data measure: a series of the model's, or an expression in its names."""
    if series in model.observed:
        share = sympy.Symbol(model.reporting) if _is_reported(model, series) else 1
        return share * model.observed[series]
    names = [*model.parameters, *model.states, *model.flows]
    if series.isidentifier() and series not in names:
        choices = [*model.observed, *model.states, *model.flows]
        raise InputError(f"{model.origin} has no series {series!r}. {suggest(series, choices)}")
    return parse(series, names)


def _is_reported(model: Model, series: str) -> bool:
    return model.reporting is not None and series == "cases" and series in model.observed


def _test(
    model: Model, outputs: list[sympy.Expr], names: list[str], series: tuple[str, ...]
) -> Identifiability:
    # States that start at 0 delay the coefficient in which an unknown first appears.
    terms = len(names) + 2 * len(model.states) + 2

    @cache
    def blind(trial: int) -> _Rows:
        """The directions in which the unknowns can move unseen, at one arbitrary point."""
        point = {name: arbitrary(name, trial) for name in names}
        return _null_space(output_slopes(model, outputs, point, terms))

    tangled = [i for i in range(len(names)) if any(row[i] != 0 for row in blind(0))]
    found = _combinations(blind, names, tangled) if 1 < len(tangled) <= _MAX_TANGLED else []
    return Identifiability(
        observed=series,
        unknown=tuple(names),
        rank=len(names) - len(blind(0)),
        not_identifiable=tuple(names[i] for i in tangled),
        combinations=tuple(found),
    )


def _combinations(blind: Callable[[int], _Rows], names: list[str], tangled: list[int]) -> list[str]:
    """Independent products and sums that no blind direction changes, at any point."""
    symbols = [
        sympy.Symbol(names[i] if names[i].isidentifier() else f"({names[i]})") for i in tangled
    ]
    wanted = len(tangled) - len(blind(0))
    found: list[str] = []
    gradients: _Rows = []
    for is_product in (True, False):

        def scales(trial: int, is_product: bool = is_product) -> list[nmod]:
            sizes = [nmod(arbitrary(names[i], trial), PRIME) for i in tangled]
            return [1 / size if is_product else size**0 for size in sizes]

        def directions(trial: int) -> _Rows:
            factors = list(zip(tangled, scales(trial), strict=True))
            return [[row[i] * factor for i, factor in factors] for row in blind(trial)]

        for weights in _unchanged(directions) if len(found) < wanted else ():
            gradient = [w * scale for w, scale in zip(weights, scales(0), strict=True)]
            if nmod_mat([*gradients, gradient], PRIME).rank() > len(gradients):
                gradients.append(gradient)
                pairs = list(zip(symbols, weights, strict=True))
                product, total = sympy.Mul(*(s**w for s, w in pairs)), sum(w * s for s, w in pairs)
                found.append(to_text(product if is_product else total))
    return found


def _unchanged(directions: Callable[[int], _Rows]) -> list[list[int]]:
    """Small whole weights that are orthogonal to the directions at every point."""
    rows, trial = directions(0), 1
    while nmod_mat(more := rows + directions(trial), PRIME).rank() > nmod_mat(rows, PRIME).rank():
        rows, trial = more, trial + 1
    whole = (_whole_numbers(weights) for weights in _null_space(nmod_mat(rows, PRIME)))
    return _shortened([weights for weights in whole if weights])


def _null_space(matrix: nmod_mat) -> _Rows:
    basis, nullity = matrix.nullspace()
    return basis.transpose().tolist()[:nullity]


def _whole_numbers(weights: list[nmod]) -> list[int] | None:
    """The small fractions that these residues stand for, over their common denominator."""
    fractions = [fmpz_mat([[PRIME, 0], [int(weight), 1]]).lll().tolist()[0] for weight in weights]
    if any(abs(part) > _MAX_COEFFICIENT for fraction in fractions for part in fraction):
        return None
    common = lcm(*(int(below) for _, below in fractions))
    return [int(above) * common // int(below) for above, below in fractions]


def _shortened(basis: list[list[int]]) -> list[list[int]]:
    """The same span, with few factors and few of them below the line."""

    def cost(weights: list[int]) -> tuple[int, int]:
        return sum(map(abs, weights)), sum(w < 0 for w in weights)

    def signed(weights: list[int]) -> list[int]:
        return min(sorted([weights, [-w for w in weights]], reverse=True), key=cost)

    basis, before = list(map(signed, basis)), None
    while basis != before:
        before = list(basis)
        for i, j in permutations(range(len(basis)), 2):
            pairs = list(zip(basis[i], basis[j], strict=True))
            mixes = (signed([a + sign * b for a, b in pairs]) for sign in (1, -1))
            basis[i] = min(basis[i], *mixes, key=cost)
    return sorted(basis, key=cost)


def _in_words(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
