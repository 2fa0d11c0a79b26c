"""Transforms of single variables. Each is valid alone, as it must be in a copy of the model."""

from typing import Any

import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

_LINKS = {
    "normal": (pt.as_tensor, pt.as_tensor),
    "lognormal": (pt.log, pt.exp),
    "logitnormal": (pt.special.logit, pt.sigmoid),
}


class NormalScore(Transform):
    """The scale on which a `Prior` is a standard normal."""

    name, ndim_supp = "score", 0

    def __init__(self, family: str) -> None:
        self.family = family

    def forward(self, value: Any, *inputs: Any) -> Any:
        location, sd = _parameters(inputs)
        return (_LINKS[self.family][0](value) - location) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        location, sd = _parameters(inputs)
        return _LINKS[self.family][1](location + sd * value)


def _parameters(inputs: Any) -> list[Any]:
    """A random variable's inputs also hold its size and its generator."""
    return [variable for variable in inputs if isinstance(variable, pt.TensorVariable)][-2:]


class LogPath(Transform):
    """The log of a whole path."""

    name, ndim_supp = "path", 1

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(value)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value.sum()


class Shifted(Transform):
    """The identity. It gives a variable a coordinate apart, which `joint` can then shift."""

    name, ndim_supp = "shifted", 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value.copy()  # PyMC renames the result
