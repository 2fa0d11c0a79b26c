"""Value and gradient of a 52-week SEIR-SEI likelihood: `dc.ode` against JAX, diffrax and PyMC.

The JAX peers take fixed steps, without error control. They run with three a week, which gives six
digits, and with the most that still leave them less accurate than `dc.ode`.

Run with the `benchmarks` extra installed: python benchmarks/gradient.py
"""

import warnings
from itertools import count

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.integrate import solve_ivp
from seir_sei import MODEL, START, rates, rho
from timing import best_times

import denguecast as dc
from denguecast.kernels import runge_kutta as rk

jax.config.update("jax_enable_x64", True)
warnings.filterwarnings("ignore", message=".*DifferentialEquation")

WEEKS, FEW_STEPS = 52, 3
TIMES = 7.0 * np.arange(1, WEEKS + 1)
BETA = 0.05 * np.exp(0.2 * np.random.default_rng(0).normal(size=WEEKS))


def exact_cases(beta):
    y, cases = np.array(START), []
    for value in beta:
        y[-1] = 0
        y = solve_ivp(
            lambda t, y, b: rates(y, b), (0, 7), y, "DOP853", args=[value], rtol=1e-12, atol=1e-12
        ).y[:, -1]
        cases.append(y[-1])
    return np.array(cases)


TARGET = np.log1p(exact_cases(np.full(WEEKS, 0.04)))


def loss(cases, library):
    return ((library.log1p(cases) - TARGET) ** 2).sum()


def compiled(x, cases):
    value = loss(cases, pt)
    both = pytensor.function([x], [value, pt.grad(value, x)], trust_input=True)
    return both, pytensor.function([x], cases)


def ours(constant):
    x = pt.dvector()
    values = {"beta_h": x[0], "beta_v": x[1]} if constant else {"beta_h": x}
    return compiled(x, rho * dc.ode(MODEL, TIMES, values)["onset"])


def pymc_ode():
    x = pt.dvector()
    equation = pm.ode.DifferentialEquation(
        lambda y, t, p: list(rates(y, p[0], p[1])), TIMES, n_states=8, n_theta=2
    )
    cumulative = equation(y0=START, theta=[x[0], x[1]])[:, -1]
    return compiled(x, pt.diff(pt.concatenate([[0.0], cumulative])))


def diffrax_step(y, beta, steps):
    term = diffrax.ODETerm(lambda t, y, b: jnp.stack(rates(y, b)))
    solver = diffrax.Tsit5(scan_kind="bounded")
    state = solver.init(term, 0.0, 7.0 / steps, y, beta)
    return solver.step(term, 0.0, 7.0 / steps, y, beta, state, False)[0]


def diffrax_solve(y, beta, steps):
    term = diffrax.ODETerm(lambda t, y, b: jnp.stack(rates(y, b)))
    adjoint = diffrax.RecursiveCheckpointAdjoint(checkpoints=steps)
    return diffrax.diffeqsolve(
        term, diffrax.Tsit5(), 0.0, 7.0, 7.0 / steps, y, beta, max_steps=steps + 1, adjoint=adjoint
    ).ys[0]


def plain_step(y, beta, steps):
    h = 7.0 / steps
    slopes = [jnp.stack(rates(y, beta))]
    for row in (rk.A2, rk.A3, rk.A4, rk.A5, rk.A6):
        slopes.append(jnp.stack(rates(y + h * sum(map(jnp.multiply, row, slopes)), beta)))
    return y + h * sum(map(jnp.multiply, rk.B, slopes))


def jax_peer(advance, steps):
    per_week = 1 if advance is diffrax_solve else steps

    def cases(beta):
        def body(y, value):
            y = advance(y.at[-1].set(0.0), value, steps)
            return y, y[-1]

        parts = jax.lax.scan(body, jnp.array(START), jnp.repeat(beta, per_week))[1]
        return parts.reshape(WEEKS, per_week).sum(axis=1)

    both = jax.jit(jax.value_and_grad(lambda beta: loss(cases(beta), jnp)))
    return lambda beta: jax.block_until_ready(both(beta)), cases


def error_of(cases, exact):
    return np.abs(np.asarray(cases) / exact - 1).max()


def race(entrants, exact, rounds):
    times = best_times({n: lambda f=f, x=x: f(x) for n, (f, _, x) in entrants.items()}, rounds)
    both, _, x = entrants["dc.ode"]
    gradient = both(x)[1].copy()
    for name, (both, cases, x) in entrants.items():
        np.testing.assert_allclose(both(x)[1], gradient, rtol=1e-3, atol=1e-4 * abs(gradient).max())
        error = error_of(cases(x), exact)
        ratio = times[name] / times["dc.ode"]
        print(f"{name:34}{times[name] * 1e6:10.1f} µs {ratio:8.1f}x   error {error:.1e}")


if __name__ == "__main__":
    own, exact, on_device = ours(constant=False), exact_cases(BETA), jnp.array(BETA)
    own_error = error_of(own[1](BETA), exact)
    errors = (error_of(jax_peer(plain_step, n + 1)[1](on_device), exact) for n in count(FEW_STEPS))
    as_accurate = next(n for n, error in enumerate(errors, FEW_STEPS) if error < own_error)
    peers = {
        "Tsit5 by hand in lax.scan": plain_step,
        "the same, rematerialised": jax.checkpoint(plain_step, static_argnums=2),
        "diffrax Tsit5.step in lax.scan": diffrax_step,
        "diffrax diffeqsolve in lax.scan": diffrax_solve,
    }
    for steps in sorted({FEW_STEPS, as_accurate}):
        print(f"Weekly beta, against {steps} steps a week")
        entrants = {name: (*jax_peer(step, steps), on_device) for name, step in peers.items()}
        race({"dc.ode": (*own, BETA), **entrants}, exact, rounds=300)
    print("Two constant parameters")
    pair = np.array([0.05, 0.1])
    constant = {"dc.ode": (*ours(constant=True), pair), "pymc.ode": (*pymc_ode(), pair)}
    race(constant, exact_cases(np.full(WEEKS, 0.05)), rounds=30)
