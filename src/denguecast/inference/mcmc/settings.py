"""The sampler's options."""

import math
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Self

from denguecast._util.errors import InputError, suggest
from denguecast.statespace.specification import MAX_DRAWN_VALUES, check_size

SAMPLERS = ("nutpie", "pymc", "numpyro", "blackjax")
DRAWS, CHAINS, TUNE = 1000, 4, 150
_QUICK_ACCEPT, _USUAL_ACCEPT, _CAUTIOUS_ACCEPT = 0.8, 0.9, 0.95
# A first run that can be repeated takes at most 31 steps a draw.
_QUICK_DEPTH, _MOST_DEPTH = 5, 10
_MOST_CHAINS, _LEAST_DRAWS, _TUNES = 64, 10, (10, 100_000)
# With fewer effective draws than this, sound chains often fail the test of R-hat by chance.
_AMPLE_ESS, _MOST_THINNING = 1200, 4


@dataclass(frozen=True)
class RunSettings:
    """One run of NUTS. Of every `thin` draws that it makes it keeps one, to have `draws`."""

    chains: int
    tune: int
    draws: int
    target_accept: float
    maxdepth: int
    nuts_sampler: str
    thin: int = 1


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

    def first_run(self) -> RunSettings:
        """Where a second run can follow, each draw takes a few long steps."""
        is_quick = self.draws is None
        return RunSettings(
            self.chains,
            self.tune or TUNE,
            self.draws or DRAWS,
            self.target_accept or (_QUICK_ACCEPT if is_quick else _USUAL_ACCEPT),
            _QUICK_DEPTH if is_quick else _MOST_DEPTH,
            self.nuts_sampler,
        )

    def second_run(self, periods: int, ess: float, has_diverged: bool) -> RunSettings:
        """As long as the first run's `ess` calls for. Whatever the user gave holds.

        Where a count has two readings the chains seldom cross between them, and only length helps.
        """
        needed = math.ceil(_AMPLE_ESS / max(2 * ess, 1))
        fitting = MAX_DRAWN_VALUES // (self.chains * 2 * DRAWS * periods)
        return RunSettings(
            self.chains,
            self.tune or 2 * TUNE,
            2 * DRAWS,
            self.target_accept or (_CAUTIOUS_ACCEPT if has_diverged else _USUAL_ACCEPT),
            _MOST_DEPTH,
            self.nuts_sampler,
            thin=max(min(needed, fitting, _MOST_THINNING), 1),
        )


def _check_whole(name: str, value: Any, least: int, most: int) -> None:
    if not least <= value <= most or value != int(value):
        raise InputError(f"{name} is {value}. Give a whole number from {least} to {most:,}.")
