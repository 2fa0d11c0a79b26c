import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguecast as dc
from denguecast.model.loading import from_toml

DECAY = from_toml(
    """
    name = "decay"
    time_unit = "day"
    [parameters]
    half_life = 2
    k = "log(2) / half_life"
    supply = 0
    [states]
    x = "10 * half_life"
    [flows]
    loss = { from = "x", rate = "k * x" }
    gain = { to = "x", rate = "supply" }
    """,
    "decay",
)
TIMES = np.array([0.0, 1, 3, 4])


def value_of(outputs, inputs):
    """By the Ops' `perform`, without compiling a graph."""
    function = pytensor.function(list(inputs), outputs, mode=pytensor.Mode("py", None))
    return function(*inputs.values())


def test_values_and_gradients_match_the_exact_solution():
    k, x, rates = pt.dvector(), pt.dscalar(), np.array([9.0, 0.5, 0.2, 1.0])
    path = dc.ode(DECAY, TIMES, {"k": k, "x": x})
    outputs = [path["x"], path["loss"], *pt.grad(path["loss"].sum(), [k, x])]
    spans = np.diff(TIMES, prepend=0)
    exact = 5 * np.exp(-np.cumsum(rates * spans))
    expected = [exact, -np.diff(exact, prepend=5), exact[-1] * spans, 1 - exact[-1] / 5]
    compiled = pytensor.function([k, x], outputs, mode="NUMBA")
    for results in (compiled(rates, 5), value_of(outputs, {k: rates, x: 5})):
        for result, wanted in zip(results, expected, strict=True):
            np.testing.assert_allclose(result, wanted, rtol=1e-4)
    with pytest.raises(ValueError, match=r"(?i)one entry|shape|dimension"):
        compiled(rates[:3], 5)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(compiled))(rates, 5)[0], compiled(rates, 5)[0]
    )


def test_expressions_and_initial_states_follow_a_given_parameter():
    life = pt.dscalar()
    last = dc.ode(DECAY, TIMES, {"half_life": life})["x"][-1]
    value, slope = value_of([last, pt.grad(last, life)], {life: 4.0})
    assert value == pytest.approx(20, rel=1e-4)
    assert slope == pytest.approx(5 + 5 * np.log(2), rel=1e-4)


def test_a_constant_flow_totals_its_rate_times_the_interval():
    (gain,) = value_of([dc.ode(DECAY, TIMES, {"supply": [1, 2, 3, 4]})["gain"]], {})
    np.testing.assert_allclose(gain, [0, 2, 6, 4])


def test_weekly_cases_match_the_reference(published):
    path = dc.ode(dc.load_model("seir_sei"), 7 * np.arange(1, 9), {"beta_h": [0.12] * 8})
    expected = published["sandoval.weekly_observation"]["recomputed"]["cases"]
    onsets, reports = value_of([path["onset"], path["report"]], {})
    np.testing.assert_allclose([0.3 * onsets, reports], [expected] * 2, rtol=1e-4)


@pytest.fixture(scope="module")
def weekly_infectious():
    beta = pt.dscalar()
    path = dc.ode("seir_sei", 7 * np.arange(1, 53), {"beta_h": beta * np.ones(52)})
    return pytensor.function([beta], path["I_h"], mode=pytensor.Mode("py", None))


@given(st.floats(0.01, 3))
def test_taylor_steps_meet_the_accuracy_in_epidemics_of_any_speed(weekly_infectious, beta):
    exact = dc.simulate("seir_sei", 7 * np.arange(1, 53), values={"beta_h": beta})["I_h"]
    np.testing.assert_allclose(weekly_infectious(beta), exact, rtol=1e-4)


def test_an_absurd_parameter_gives_no_finite_density():
    beta = pt.dscalar()
    path = dc.ode("seir_sei", 7 * np.arange(1, 53), {"beta_h": beta * np.ones(52)})
    logp = pm.logp(pm.Normal.dist(pt.log1p(path["onset"]), 1), 5).sum()
    assert not np.isfinite(value_of([logp, pt.grad(logp, beta)], {beta: 1e6})).any()
    assert np.isfinite(value_of([logp, pt.grad(logp, beta)], {beta: 0.6})).all()


@pytest.mark.parametrize(
    ("times", "values", "expected"),
    [
        ([2, 1], {}, "must increase"),
        ([], {}, "flat list"),
        ([1, 2], {"kk": 1}, "Did you mean 'k'"),
        ([1, 2], {"k": [1, 2, 3]}, "each of the 2 times"),
        ([1, 2], {"x": [1, 2]}, "initial state"),
        ([1, 2], {"k": "fast"}, "number or a tensor"),
    ],
)
def test_bad_arguments_are_named(times, values, expected):
    with pytest.raises(dc.InputError, match=expected):
        dc.ode(DECAY, times, values)


def test_an_unknown_name_in_the_path_gets_a_suggestion():
    with pytest.raises(KeyError, match="Did you mean 'loss'"):
        dc.ode(DECAY, TIMES)["los"]


def test_jax_gives_the_values_and_gradients_of_the_kernels():
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_graph

    k, x, point = pt.dvector(), pt.dscalar(), (np.array([9.0, 0.5, 0.2, 1.0]), 5.0)
    path = dc.ode(DECAY, TIMES, {"k": k, "x": x})
    cost = (path["loss"] ** 2).sum() + path["x"][2]
    outputs = [cost, *pt.grad(cost, [k, x])]
    expected = value_of(outputs, dict(zip((k, x), point, strict=True)))
    by_pytensor = pytensor.function([k, x], outputs, mode="JAX")(*point)
    graph = get_jaxified_graph([k, x], [cost])
    both = jax.jit(jax.vmap(jax.value_and_grad(lambda *given: graph(*given)[0], (0, 1))))
    value, gradients = both(*(np.array([given] * 2) for given in point))
    for results in (by_pytensor, [batch[1] for batch in (value, *gradients)]):
        for result, wanted in zip(results, expected, strict=True):
            np.testing.assert_allclose(result, wanted, rtol=1e-12)

    for second in (lambda: jax.hessian(graph)(*point), lambda: pt.grad(outputs[2], x)):
        with pytest.raises(NotImplementedError, match="finite differences of the gradient"):
            second()


@pytest.mark.parametrize(
    "sampler",
    [
        {"nuts_sampler": "nutpie"},
        {"nuts_sampler": "pymc", "mp_ctx": "spawn"},
        {"nuts_sampler": "numpyro"},
    ],
)
def test_a_users_model_samples_its_exact_posterior(sampler):
    """log x is linear in k, so the posterior of k is normal."""
    pytest.importorskip(sampler["nuts_sampler"])
    logs = np.log(20) - 0.4 * TIMES + np.array([0.05, -0.1, 0.08, -0.02])
    with pm.Model():
        path = dc.ode(DECAY, TIMES, {"k": pm.Normal("k", 0.3, 0.2)})
        pm.Normal("y", pt.log(path["x"]), 0.1, observed=logs)
        trace = pm.sample(
            1000, tune=300, chains=2, cores=2, random_seed=0, progressbar=False, **sampler
        )
    precision = 1 / 0.2**2 + (TIMES**2).sum() / 0.1**2
    mean = (0.3 / 0.2**2 + TIMES @ (np.log(20) - logs) / 0.1**2) / precision
    draws = trace["posterior"]["k"].to_numpy()
    assert draws.mean() == pytest.approx(mean, abs=0.15 * precision**-0.5)
    assert draws.std() == pytest.approx(precision**-0.5, rel=0.12)
