"""PyMC's initial point, without a call to the C compiler."""

from typing import Any

import pymc as pm
import pytensor
from pymc.initial_point import make_initial_point_fn


def initial_point(model: pm.Model, overrides: dict[str, Any] | None = None) -> dict[str, Any]:
    """The value variables by name. PyTensor would first build its C runner, to run it just once."""
    with pytensor.config.change_flags(cxx=""):
        return make_initial_point_fn(model=model, overrides=overrides)(0)
