"""No command writes over what it reads, or two of its outputs into one file."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from denguecast._util.errors import InputError
from denguecast._util.files import check_not_input, protect, protecting


def guarded(callback: Callable[..., Any]) -> Callable[..., Any]:
    """A command's inputs are its arguments and --model, and its outputs the options that are paths.

    Those are checked before the work starts, and files within a folder as they are written.
    """

    @functools.wraps(callback)
    def with_inputs_protected(**given: Any) -> Any:
        outputs: dict[Path, str] = {}
        with protecting():
            parameters = click.get_current_context().command.params
            values = [(p, value) for p in parameters if (value := given.get(p.name or ""))]
            for parameter, value in values:
                if isinstance(parameter, click.Argument) or parameter.name == "model":
                    protect(value)
                elif isinstance(parameter.type, click.Path):
                    flag = parameter.opts[0]
                    if (other := outputs.setdefault(Path(value).resolve(), flag)) != flag:
                        raise InputError(
                            f"{other} and {flag} both name {value}. Give each its own."
                        )
            for path in outputs:
                check_not_input(path)
            return callback(**given)

    return with_inputs_protected
