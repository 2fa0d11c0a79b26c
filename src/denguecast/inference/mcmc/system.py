"""The equations that the MCMC solves: the model's, with level shifts and perhaps feedback."""

from dataclasses import replace

from denguecast.analysis.reproduction import next_generation
from denguecast.kernels.system import System
from denguecast.statespace.statistical_model import StatisticalModel

_TAYLOR_ORDER = 10  # the least that takes a week in one step


def shifted_system(statistical: StatisticalModel, has_feedback: bool) -> System:
    infected = next_generation(statistical.model).infected
    system = statistical.system(steered=has_feedback).with_level_shifts(infected)
    return replace(system, taylor_order=_TAYLOR_ORDER) if has_feedback else system
