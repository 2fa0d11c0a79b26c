"""The sampler's options."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Self

from denguecast._util.errors import InputError, suggest
from denguecast.statespace.specification import check_size

SAMPLERS = ("nutpie", "pymc", "numpyro", "blackjax")
DRAWS, CHAINS, TUNE, TARGET_ACCEPT = 1000, 4, 150, 0.85
_CAUTIOUS_ACCEPT, _FIRST_DEPTH, _MOST_DEPTH = 0.95, 5, 10
_MOST_CHAINS, _LEAST_DRAWS, _TUNES = 64, 10, (10, 100_000)
# NUTS's steps grow as the fourth root of the length, to 31 a draw at 5,200 weeks. 15 are enough.
_LONG_SERIES, _LONG_SERIES_DEPTH = 1000, 4


@dataclass(frozen=True)
class RunSettings:
    """One run of NUTS."""

    chains: int
    tune: int
    draws: int
    target_accept: float
    maxdepth: int
    nuts_sampler: str


@dataclass(frozen=True)
class SamplerSettings:
    """The options of `calibrate`. None leaves a choice to the package."""

    draws: int | None = None
    chains: int = CHAINS
    tune: int | None = None
    target_accept: float | None = None
    nuts_sampler: str = "nutpie"

    def check(self, periods: int) -> Self:
        _check_whole("chains", self.chains, 1, _MOST_CHAINS)
        if self.tune is not None:
            _check_whole("tune", self.tune, *_TUNES)
        draws = DRAWS if self.draws is None else self.draws
        check_size(self.chains * draws, periods, least=self.chains * _LEAST_DRAWS)
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise InputError(f"target_accept is {self.target_accept}. Set it between 0 and 1.")
        if (name := self.nuts_sampler) not in SAMPLERS:
            raise InputError(f"Unknown sampler {name!r}. {suggest(name, SAMPLERS)}")
        if find_spec(name) is None:
            raise InputError(f"{name} is not installed. Run `pip install {name}`, or use nutpie.")
        return self

    def first_run(self, periods: int) -> RunSettings:
        """Where a second run can follow, the steps of each draw are capped."""
        cap = _LONG_SERIES_DEPTH if periods > _LONG_SERIES else _FIRST_DEPTH
        return RunSettings(
            self.chains,
            self.tune or TUNE,
            self.draws or DRAWS,
            self.target_accept or TARGET_ACCEPT,
            cap if self.draws is None else _MOST_DEPTH,
            self.nuts_sampler,
        )

    def second_run(self, has_diverged: bool) -> RunSettings:
        """A longer one, with smaller steps if they would help. Whatever the user gave holds."""
        return RunSettings(
            self.chains,
            self.tune or 2 * TUNE,
            2 * DRAWS,
            self.target_accept or (_CAUTIOUS_ACCEPT if has_diverged else TARGET_ACCEPT),
            _MOST_DEPTH,
            self.nuts_sampler,
        )


def _check_whole(name: str, value: Any, least: int, most: int) -> None:
    if not least <= value <= most or value != int(value):
        raise InputError(f"{name} is {value}. Give a whole number from {least} to {most:,}.")
