"""Whether the chains can be trusted: rank-normalised R-hat and bulk ESS (Vehtari et al. 2021)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from denguecast._util.arrays import Array
from denguecast.results.concerns import Concern

MOST_RHAT, LEAST_ESS, MOST_DIVERGENT = 1.01, 400, 0.001


class Diagnostics(NamedTuple):
    """The worst values over every unknown and every period's Rt, and where they occur."""

    rhat: float
    rhat_of: str
    ess_bulk: float
    ess_bulk_of: str
    divergences: int
    draws: int

    def concerns(self) -> list[Concern]:
        found = []
        if not self.rhat <= MOST_RHAT:
            found.append(Concern("rhat", {"value": f"{self.rhat:.3f}", "name": self.rhat_of}))
        if not self.ess_bulk >= LEAST_ESS:
            found.append(
                Concern("ess", {"value": f"{self.ess_bulk:.0f}", "name": self.ess_bulk_of})
            )
        if self.divergences > MOST_DIVERGENT * self.draws:
            found.append(Concern("divergences", {"count": self.divergences, "draws": self.draws}))
        return found

    def __str__(self) -> str:
        return (
            f"worst R-hat {self.rhat:.3f}, least bulk ESS {self.ess_bulk:.0f}, "
            f"{self.divergences} of {self.draws} draws diverged"
        )


def diagnose(variables: Mapping[str, Array], diverging: Array) -> Diagnostics:
    """`variables` have their draws last, chain after chain; `diverging` is by chain and draw."""
    rhat, ess = {}, {}
    for name, values in variables.items():
        by_chain = values.reshape(-1, *diverging.shape)
        if len(diverging) == 1:  # R-hat then compares the chain's two halves
            by_chain = by_chain[..., diverging.size % 2 :].reshape(len(by_chain), 2, -1)
        # A chain that never moved gives NaN, which must count as the worst value.
        with np.errstate(all="ignore"):
            rhat[name] = np.nan_to_num(array_stats.rhat(by_chain), nan=np.inf).max()
            ess[name] = np.nan_to_num(array_stats.ess(by_chain, method="bulk"), nan=0).min()
    worst, least = max(rhat, key=rhat.__getitem__), min(ess, key=ess.__getitem__)
    return Diagnostics(
        float(rhat[worst]), worst, float(ess[least]), least, int(diverging.sum()), diverging.size
    )
