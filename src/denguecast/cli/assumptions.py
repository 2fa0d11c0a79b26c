"""The options that say what is assumed, shared by every command that fits cases."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from denguecast.cli.first_run import compiling_filter
from denguecast.cli.options import set_values

if TYPE_CHECKING:
    from denguecast.statespace.specification import Assumptions

_OPTIONS = (
    click.option(
        "--model",
        metavar="MODEL",
        help="A built-in model or a model file. [default: seir_sei_endemic]",
    ),
    set_values,
    click.option(
        "--likelihood",
        type=click.Choice(["log1p", "negative_binomial"]),
        help="How counts scatter around the expected cases. [default: log1p]",
    ),
    click.option(
        "--covariate",
        "covariates",
        metavar="COLUMN[:LAG]",
        multiple=True,
        help="A column that shifts transmission, LAG periods later. Repeatable.",
    ),
    click.option("--observe", metavar="COLUMN", help="A second series, such as severe_cases."),
    click.option(
        "--trust",
        metavar="DATE",
        multiple=True,
        help="A period whose count is right, or 'all'. Repeatable.",
    ),
    click.option(
        "--distrust",
        metavar="DATE",
        multiple=True,
        help="A period whose count is wrong. Repeatable.",
    ),
)
_REPEATED = {"covariates": "--covariate", "trust": "--trust", "distrust": "--distrust"}
_FLAGS = {"model": "--model", "likelihood": "--likelihood", "observe": "--observe"}


@dataclass(frozen=True)
class Assumed:
    """The options that were given, under the names that `Assumptions` has for them."""

    given: dict[str, Any]

    def build(self) -> "Assumptions":
        from denguecast.statespace.specification import Assumptions

        return Assumptions(**self.given)

    def arguments(self) -> list[str]:
        """The words of a command line that assumes the same again."""
        pairs = [(flag, self.given[name]) for name, flag in _FLAGS.items() if name in self.given]
        pairs += [("--set", f"{n}={value}") for n, value in self.given.get("values", {}).items()]
        pairs += [(flag, v) for name, flag in _REPEATED.items() for v in self.given.get(name, ())]
        return [word for pair in pairs for word in pair]


def assumption_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, which gets them as one argument, `assumed`."""

    @functools.wraps(command)
    def with_assumed(*args: Any, **others: Any) -> Any:
        values = {name: others.pop(name) for name in (*_FLAGS, "values", *_REPEATED)}
        given = {name: value for name, value in values.items() if value}
        with compiling_filter():
            return command(*args, assumed=Assumed(given), **others)

    for option in reversed(_OPTIONS):
        option(with_assumed)
    return with_assumed
