import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import erf

import denguecast as dc
from denguecast.kernels.compiled import DEFAULT_CONTROL, kernels_for
from denguecast.kernels.system import GAIN, LEVEL_SHIFT, System
from denguecast.model.loading import from_toml

# Four independent problems in one model, so that one compilation serves them all.
PROBLEMS = from_toml(
    """
    name = "problems"
    time_unit = "day"
    [parameters]
    r = 0.5
    pull = 0
    hunt = 0
    burst = 0
    [states]
    logistic = 0.01
    follower = 0
    prey = 5
    hunter = 0.2
    pulsed = 1
    [flows]
    growth = { to = "logistic", rate = "r * logistic * (1 - logistic)" }
    chase = { to = "follower", rate = "pull * (2 + sin(t) - follower)" }
    breed = { to = "prey", rate = "hunt * prey" }
    eat = { from = "prey", to = "hunter", rate = "hunt * prey * hunter" }
    starve = { from = "hunter", rate = "hunt * hunter" }
    pulse = { to = "pulsed", rate = "burst * exp(-(t - 137)**2)" }
    """,
    "problems",
)


def solve(model, times, control=DEFAULT_CONTROL, **values):
    system, values = System.of(model), model.with_values(values).values
    return kernels_for(system).solve(
        np.array([values[name] for name in system.states]),
        np.array([values[name] for name in system.parameters]),
        np.empty((len(times), 0)),
        np.empty(0, dtype=np.int64),
        np.array([0.0, *times]),
        tuple(control),
    )


def by_scipy(model, times, **values):
    model = model.with_values(values)
    constants = {sympy.Symbol(name): model.values[name] for name in model.constants}
    rates = [rate.xreplace(constants) for rate in model.derivatives.values()]
    function = sympy.lambdify([sympy.Symbol("t"), sympy.symbols(list(model.states))], rates)
    start = [model.values[name] for name in model.states]
    solution = solve_ivp(function, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-20)
    assert solution.success
    return solution.y.T


def test_the_command_prints_what_another_solver_finds(cli):
    table = pd.read_csv(io.StringIO(cli("simulate", "seir_sei", "--times", "7,28,91").stdout))
    exact = by_scipy(dc.load_model("seir_sei"), [7, 28, 91])
    np.testing.assert_allclose(table.drop(columns="time"), exact, rtol=1e-6)


def test_seir_sei_is_the_reference_model(cli, published):
    entry = published["sandoval.trajectory"]
    result = cli("simulate", "seir_sei", "--times", ",".join(map(str, entry["inputs"]["times"])))
    table = pd.read_csv(io.StringIO(result.stdout))
    assert list(table) == ["time", *entry["recomputed"]]
    for state, expected in entry["recomputed"].items():
        np.testing.assert_allclose(table[state], expected, rtol=1e-6)


def test_the_scheme_has_order_five():
    errors, counts = [], [8, 16, 32]
    for steps in counts:
        times = np.linspace(0, 1, steps + 1)[1:]
        states, _, tape = solve(PROBLEMS, times, (1e9, np.inf, 100, True), hunt=1)
        assert len(tape) == steps
        errors.append(abs(states[-1] - by_scipy(PROBLEMS, [1], hunt=1)[0])[2:4].max())
    slope = np.polyfit(np.log(counts), np.log(errors), 1)[0]
    assert -6 < slope < -4.8


@given(st.floats(0.01, 30), st.floats(0.1, 50))
def test_logistic_growth_matches_its_exact_solution(rate, time):
    exact = 1 / (1 + 99 * np.exp(-rate * time))
    table = dc.simulate(PROBLEMS, [time], values={"r": rate})
    assert table["logistic"][0] == pytest.approx(exact, rel=1e-6)
    states, totals, _ = solve(PROBLEMS, [time], r=rate)
    assert states[0, 0] == pytest.approx(exact, rel=1e-4)
    assert totals[0, 0] == pytest.approx(exact - 0.01, rel=1e-4)


@pytest.mark.parametrize("pull", [1, 100, 10_000])
def test_a_stiff_rate_gets_the_right_answer(pull):
    exact = 2 + pull * (pull * np.sin(5) - np.cos(5)) / (pull**2 + 1)
    exact -= (2 - pull / (pull**2 + 1)) * np.exp(-5 * pull)
    assert dc.simulate(PROBLEMS, [5], values={"pull": pull})["follower"][0] == pytest.approx(exact)
    assert solve(PROBLEMS, [5], pull=pull)[0][0, 1] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("values", [{"pull": 1e12}, {"r": -1, "logistic": 2}])
def test_too_stiff_or_unbounded_is_a_clear_failure(values):
    with pytest.raises(dc.SolverError, match="could not be solved up to time 50"):
        dc.simulate(PROBLEMS, [50], values=values)
    assert np.isnan(solve(PROBLEMS, [50], **values)[0]).all()


def test_errors_do_not_pile_up_over_many_oscillations():
    times = np.linspace(10, 200, 20)
    exact = by_scipy(PROBLEMS, times, hunt=1)
    np.testing.assert_allclose(solve(PROBLEMS, times, hunt=1)[0], exact, rtol=1e-4)


def test_a_short_pulse_in_a_long_interval_is_not_stepped_over():
    states, _, _ = solve(PROBLEMS, [365], r=0, burst=1)
    assert states[0, 4] == pytest.approx(1 + np.sqrt(np.pi) * erf(100), rel=1e-4)


@given(st.floats(0.01, 3), st.floats(0.02, 2))
def test_epidemics_of_any_speed_meet_the_default_accuracy(beta_h, beta_v):
    model, times = dc.load_model("seir_sei"), [7, 28, 91, 182, 364]
    values = {"beta_h": beta_h, "beta_v": beta_v}
    exact = dc.simulate(model, times, values=values).to_numpy()[:, 1:]
    states = solve(model, times, **values)[0]
    np.testing.assert_allclose(states, exact, rtol=1e-4)
    np.testing.assert_allclose(states[:, :4].sum(axis=1), 1e6, rtol=1e-12)


def test_simulate_keeps_the_order_of_the_times_and_allows_zero():
    table = dc.simulate("seir_sei", [28, 0, 7, 28])
    assert table["time"].tolist() == [28, 0, 7, 28]
    assert table["I_h"][1] == 5
    assert table["I_h"][0] == table["I_h"][3] > table["I_h"][2]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--times", "-1"], "not negative"),
        (["--times", "nan"], "finite"),
        (["--times", "a"], "list of numbers"),
        (["--times", "1", "--set", "beta=1"], "Did you mean"),
        (["--times", "1", "--set", "beta_h"], "NAME=VALUE"),
        (["--times", "1", "--set", "N_h=0"], "could not be solved"),
    ],
)
def test_bad_input_ends_with_status_2(cli, arguments, expected):
    result = cli("simulate", "seir_sei", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert expected in result.stderr


INFECTED = ("E_h", "I_h", "E_v", "I_v")


def endemic_system(steered, shifted):
    """The steered one is solved by Taylor series, as in the MCMC."""
    model = dc.load_model("seir_sei_endemic")
    system = System.of(model, sympy.symbols(["onset", "beta_h"]), steered)
    return model, replace(system.with_level_shifts(shifted), taylor_order=10 if steered else 0)


@pytest.mark.parametrize("factor", [0, -3, 2, 30])
def test_a_level_shift_adds_to_the_log_ratios_and_keeps_each_total(factor):
    model, system = endemic_system("beta_h", INFECTED)
    values = model.values | {GAIN: 0.8, LEVEL_SHIFT: factor}
    before = np.array([values[name] for name in system.states])
    (after,), _, _ = kernels_for(system).solve(
        before,
        np.array([values[name] for name in system.parameters]),
        np.empty((1, 0)),
        np.empty(0, dtype=np.int64),
        np.array([0, 1e-30]),
        tuple(DEFAULT_CONTROL),
    )
    change, moved = np.log(after / before), factor * np.isin(system.states, INFECTED)
    for pool in (slice(0, 4), slice(4, 7)):
        np.testing.assert_allclose(change[pool] - change[pool][0], moved[pool], atol=1e-12)
        assert after[pool].sum() == pytest.approx(before[pool].sum(), rel=1e-14)


def test_taylor_steps_have_their_order():
    model, system = endemic_system("beta_h", INFECTED)
    set_point = np.log(0.5 * model.values["S_h"])
    values = model.values | {GAIN: 0.0, LEVEL_SHIFT: 0.0, "beta_h": set_point}
    start, constants = (
        np.array([values[n] for n in v]) for v in (system.states, system.parameters)
    )
    errors = []
    for step in (4.0, 2.0):
        given = (np.empty((1, 0)), np.empty(0, np.int64), np.array([0, step]))
        states, _, tape = kernels_for(system).solve(
            start, constants, *given, (1e9, np.inf, 9, True)
        )
        assert len(tape) == 1
        errors.append(abs(states[-1] / by_scipy(model, [step], beta_h=0.5)[0] - 1).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(system.taylor_order + 1, abs=1)


@pytest.mark.parametrize(
    ("steered", "shifted"), [(None, ("S_v", "E_v", "I_v")), ("beta_h", INFECTED)]
)
def test_the_adjoint_is_the_derivative_of_the_solve(steered, shifted):
    (model, system), rng = endemic_system(steered, shifted), np.random.default_rng(0)
    kernels, values = kernels_for(system), model.values | {GAIN: 0.8, LEVEL_SHIFT: 0.0}
    columns = np.array([system.parameters.index(name) for name in ("beta_h", LEVEL_SHIFT)])
    edges, control = np.array([0.0, 0.0, 7, 14, 30, 31]), tuple(DEFAULT_CONTROL)
    point = [
        np.array([values[name] for name in system.states]),
        np.array([values[name] for name in system.parameters]),
        np.column_stack([rng.uniform(0.02, 0.3, 5), [1, 0.01, 3, -2, 0.5]]),
    ]
    states, totals, tape = kernels.solve(*point, columns, edges, control)
    seeds = [rng.normal(size=x.shape) / (x + 1) for x in (states, totals)]
    gradients = kernels.adjoint(*point[1:], columns, edges, tape, *seeds)

    def value(part, index, factor):
        moved = [x.copy() for x in point]
        moved[part][index] *= factor
        outputs = kernels.solve(*moved, columns, edges, control)
        return np.sum(seeds[0] * outputs[0]) + np.sum(seeds[1] * outputs[1])

    for part, gradient in enumerate(gradients):
        for index in np.ndindex(gradient.shape):
            slope = (value(part, index, 1 + 1e-6) - value(part, index, 1 - 1e-6)) / 2e-6
            assert gradient[index] * point[part][index] == pytest.approx(slope, rel=1e-6, abs=1e-8)


@pytest.fixture(scope="module")
def ensemble():
    model, rng = dc.load_model("seir_sei"), np.random.default_rng(0)
    system = System.of(model, [sympy.Symbol("onset")])
    states = np.outer([model.values[name] for name in system.states], rng.uniform(0.5, 1, 150))
    parameters = np.outer([model.values[name] for name in system.parameters], np.ones(150))
    beta = parameters[system.parameters.index("beta_h")]
    beta[:] = rng.uniform(0.02, 1, 150)
    return model, kernels_for(system).ensemble_step, states, parameters, beta


def test_the_ensemble_step_matches_scipy_member_by_member(ensemble):
    model, step, states, parameters, beta = ensemble
    ends, (onsets,) = step(states, parameters, 0.0, 7.0, 1e-4)
    for j in (0, 63, 64, 149):
        start = dict(zip(model.states, states[:, j], strict=True))
        (exact,) = by_scipy(model, [7], beta_h=beta[j], **start)
        np.testing.assert_allclose(ends[:, j], exact, rtol=1e-4)
        assert 0.3 * onsets[j] == pytest.approx(exact[-1], rel=1e-4)


@pytest.mark.parametrize("absurd", [1e12, np.inf, np.nan])
def test_a_member_that_fails_spares_the_others(ensemble, absurd):
    _, step, states, parameters, beta = ensemble
    broken = np.where(parameters == beta[70], absurd, parameters)
    ends, totals = step(states, broken, 0.0, 7.0, 1e-4)
    assert np.isnan(ends[:, 70]).all() and np.isnan(totals[:, 70]).all()
    sound, _ = step(states, parameters, 0.0, 7.0, 1e-4)
    np.testing.assert_allclose(np.delete(ends, 70, 1), np.delete(sound, 70, 1), rtol=1e-4)


def test_the_ensemble_step_covers_every_function_of_the_language():
    model = from_toml(
        """
        name = "functions"
        time_unit = "week"
        parameters = { a = 0.7 }
        states = { x = 1.5, y = 0.4, empty = 0 }
        [flows]
        forced = { to = "x", rate = "exp(sin(2 * t) - x) + cos(y)**3" }
        saturating = { from = "x", to = "y", rate = "a * x * sqrt(y) / (1 + x + y)" }
        powers = { from = "y", rate = "y**a * log(1 + x) / 5 + y * x**(-y) / 9" }
        absent = { to = "empty", rate = "empty**1.5" }
        """,
        "functions",
    )
    step = kernels_for(System.of(model, [sympy.S.One])).ensemble_step
    ends, totals = step(np.array([[1.5], [0.4], [0.0]]), np.array([[0.7]]), 0.0, 3.0, 1e-9)
    np.testing.assert_allclose(ends.T, by_scipy(model, [3]), rtol=1e-8)
    assert totals[0, 0] == pytest.approx(3)


def test_a_flow_that_cancels_to_nothing_is_no_obstacle():
    states, _, tape = solve(PROBLEMS, np.arange(10.0, 300, 10), (1e-9, np.inf, 10**5, True))
    assert states[-1, 0] == pytest.approx(1)
    assert len(tape) < 1000


def test_simulate_says_when_a_state_goes_negative_between_the_times_asked_for(caplog):
    dc.simulate(PROBLEMS, [5, 300], values={"hunt": 1, "pull": 1})
    assert not caplog.text
    table = dc.simulate(PROBLEMS, [200], values={"burst": -1})
    assert table["pulsed"][0] == pytest.approx(1 - np.sqrt(np.pi))
    assert "pulsed is negative by time 137.2" in caplog.text
    assert "Check pulse:" in caplog.text
    table = dc.simulate(PROBLEMS, [9], values={"follower": -1, "pull": 1})
    assert table["follower"][0] > 0
    assert "follower starts at -1" in caplog.text
