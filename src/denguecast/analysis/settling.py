"""Steady states, by pseudo-transient continuation (Kelley and Keyes 1998) and Newton's method."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.analysis.field import Field

_BALANCE = 1e-14
_MAX_STEPS = 400
_SEARCH_STEPS = 120


def settle(field: Field, start: Array, constants: Array) -> Array:
    """The equilibrium that each row of `start` tends to, or NaN where there is none.

    Implicit Euler steps grow until they are Newton's. They keep conserved sums, and a step that
    would jump to an unstable state turns a state negative, so it is shortened.
    """
    states, peak = start.copy(), np.abs(start)
    steps = np.full(len(start), 0.5)
    rest = np.full_like(start, np.nan)
    moving = np.arange(len(start))
    for _ in range(_MAX_STEPS):
        here = states[moving]
        change, traffic, jacobian = field(here, constants[moving])
        balanced = (np.abs(change) <= _BALANCE * traffic).all(axis=1)
        rest[moving[balanced]] = here[balanced]
        going = ~balanced & np.isfinite(change).all(axis=1) & (here < 1e40).all(axis=1)
        if not going.any():
            break
        moving, here = moving[going], here[going]
        there = here + _implicit_step(change[going], jacobian[going], steps[moving])
        there[(here == 0) & (traffic[going] == 0)] = 0
        taken = (there >= 0).all(axis=1)
        peak[moving[taken]] = np.maximum(peak[moving[taken]], there[taken])
        there[there < _BALANCE**2 * peak[moving]] = 0
        states[moving[taken]] = there[taken]
        steps[moving] = np.minimum(steps[moving] * np.where(taken, 3.1, 0.23), 1e10)
    return rest


def _implicit_step(change: Array, jacobian: Array, steps: Array) -> Array:
    """`steps` are in units of the fastest state's time scale."""
    jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0)
    fastest = np.abs(np.diagonal(jacobian, axis1=1, axis2=2)).max(axis=1)
    pace = np.where(fastest > 0, fastest, 1) / steps
    system = pace[:, None, None] * np.eye(change.shape[1]) - jacobian
    try:
        return np.linalg.solve(system, change[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(system) @ change[..., None])[..., 0]


def search(
    field: Field, guesses: Array, constants: Array, present: list[int], sums: Array, totals: Array
) -> list[Array]:
    """The distinct equilibria with just the `present` states positive, and `sums` at `totals`.

    Newton's method on growth rates per head, in logarithms, cannot slide to an equilibrium in
    which a state is 0. It finds unstable ones too.
    """
    states = np.zeros_like(guesses)
    states[:, present] = guesses[:, present]
    found: list[Array] = []
    for _ in range(_SEARCH_STEPS):
        errors, slopes = _per_head(field, states, constants[: len(states)], present, sums, totals)
        usable = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(errors).all(axis=1)
        states, errors, slopes = states[usable], errors[usable], slopes[usable]
        step = -(np.linalg.pinv(slopes, rcond=1e-13) @ errors[..., None])[..., 0]
        longest = np.abs(step).max(axis=1, keepdims=True)
        states[:, present] *= np.exp(step / np.maximum(1, longest / 2))
        arrived = (longest[:, 0] < 1e-7) & (np.abs(errors).max(axis=1) < 1e-10)
        for state, slope in zip(states[arrived], slopes[arrived], strict=True):
            isolated = np.linalg.matrix_rank(slope, rtol=1e-11) == len(present)
            if isolated and not any(np.allclose(state, old, rtol=1e-5, atol=0) for old in found):
                found.append(state)
        states = states[~arrived]
        if not len(states):
            break
    return sorted(found, key=tuple)


def _per_head(
    field: Field, states: Array, constants: Array, present: list[int], sums: Array, totals: Array
) -> tuple[Array, Array]:
    """The equations' relative errors, and their slopes in the states' logarithms."""
    change, traffic, jacobian = field(states, constants)
    sizes, change = states[:, present], change[:, present]
    traffic = np.where(traffic[:, present] == 0, 1, traffic[:, present])
    with np.errstate(all="ignore"):
        slopes = jacobian[:, present][:, :, present] * sizes[:, None, :]
        slopes -= change[:, :, None] * np.eye(len(present))
        weight = sizes @ np.abs(sums.T)
        return (
            np.hstack([change / traffic, (sizes @ sums.T - totals) / weight]),
            np.hstack([slopes / traffic[..., None], sums * sizes[:, None, :] / weight[..., None]]),
        )
