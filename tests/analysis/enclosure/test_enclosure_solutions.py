"""Bounds on trajectories, against exact solutions and high-precision ones."""

import itertools
import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb, ctx, fmpq
from scipy.integrate import solve_ivp

from denguecast import InputError, SolverError, load_model
from denguecast.analysis.enclosure import basis, step
from denguecast.analysis.enclosure.box import Box
from denguecast.analysis.enclosure.integrator import integrate
from denguecast.analysis.enclosure.tape import record
from denguecast.analysis.enclosure.trajectories import enclose
from denguecast.analysis.enclosure.zonotope import Zonotope
from denguecast.model.expression import TIME
from denguecast.model.loading import built_in_models

# x(0), x' and the solution. Each is monotone in k, so its extremes are at the ends.
KNOWN = {
    "decay": ("0.3", "-k * x", lambda k, t: (-k * t).exp() * fmpq(3, 10)),
    "logistic": ("0.01", "k * x * (1 - x)", lambda k, t: 1 / (1 + 99 * (-k * t).exp())),
    "start": ("k", "-x**3", lambda k, t: k / (1 + 2 * k * k * t).sqrt()),
    "quotient": ("1", "k / x", lambda k, t: (1 + 2 * k * t).sqrt()),
    "exp": ("0", "k * exp(-x)", lambda k, t: (1 + k * t).log()),
    "log": ("2", "-k * x * log(x)", lambda k, t: arb(2) ** (-k * t).exp()),
    "sqrt": ("1", "k * sqrt(x)", lambda k, t: (1 + k * t / 2) ** 2),
    "sin": ("pi / 2", "-k * sin(x)", lambda k, t: 2 * (-k * t).exp().atan()),
    "cos": ("0", "k * cos(x)**2", lambda k, t: (k * t).atan()),
    "power": ("1", "x**(-k)", lambda k, t: (1 + (k + 1) * t) ** (1 / (k + 1))),
    "season": ("1", "k * cos(2 * t) * x", lambda k, t: (k * (2 * t).sin() / 2).exp()),
    "exponent": ("0", "k**t", lambda k, t: (k**t - 1) / k.log()),
    "constants": ("exp(1) / k", "log(1 / k)", lambda k, t: arb(1).exp() / k - t * k.log()),
}


def decimal(number):
    """The number that is printed."""
    return fmpq(*Fraction(repr(float(number))).as_integer_ratio())


def bounds(enclosure, state):
    return enclosure.table[enclosure.table["state"] == state][["lower", "upper"]].to_numpy().T


@pytest.mark.parametrize("ends", [(0.7, 0.7), (0.5, 0.7)])
@pytest.mark.parametrize("name", KNOWN)
def test_known_solutions_are_held_tightly(equations, name, ends):
    start, rate, solution = KNOWN[name]
    result = enclose(equations({"x": (start, rate)}), [0, 0.1, 1, 7.3], values={"k": ends})
    assert len(result.table) == 4
    for time, _, lower, upper in result.table.itertuples(index=False):
        with ctx.workprec(200):
            values = [solution(arb(decimal(k)), arb(decimal(time))) for k in ends]
            assert not any(value < decimal(lower) or value > decimal(upper) for value in values)
        true_width = abs(float(values[0] - values[1]))
        assert upper - lower <= 1.001 * true_width + 1e-9 * (1 + abs(upper))


def test_many_turns_of_an_oscillator_do_not_wrap(equations):
    model = equations({"x": (1, "y"), "y": (0, "-x")})
    lower, upper = bounds(enclose(model, [500], values={"x": (0.9, 1.1)}), "y")
    assert [*lower, *upper] == pytest.approx(-math.sin(500) * np.array([0.9, 1.1]), abs=1e-7)


def test_extremes_inside_the_box_are_found_by_splitting(equations, caplog):
    model = equations({"x": (1, "k * y"), "y": (0, "-k * x")})
    with caplog.at_level("INFO"):
        lower, upper = bounds(enclose(model, [20], values={"k": (0.5, 1.5)}), "x")
    assert -1.001 < lower[0] <= -1
    assert 1 <= upper[0] < 1.001
    assert "was split into" in caplog.text


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_remainder_makes_up_for_a_poor_polynomial(equations, degree):
    """With low degrees and no splitting, the truth is held only if the remainder is right."""
    model = load_model(equations({"x": (0.01, "k * x * (1 - x)")}))
    box = Box.of(model, {"k": (0.9, 1.1), "x": (0.01, 0.012)})
    tape = record(box, [box.at_start(sympy.Symbol("x"))], [box.during(model.derivatives["x"])])
    times, low = np.arange(1.0, 6), basis.up_to_degree(degree, 2)
    run = integrate(tape, list(box.inputs.values()), low, times, tolerance=1e-6, budget=1)
    least, most = (
        1 / (1 + (1 / x - 1) * np.exp(-k * times)) for k, x in [(0.9, 0.01), (1.1, 0.012)]
    )
    truth = np.stack([least, -most], axis=1)
    assert np.isfinite(run.outer).all()
    assert np.all((run.outer[:, 0] <= truth) & (truth <= run.inner[:, 0]))
    assert (run.inner - run.outer).max() > 1e-5


def test_the_tail_of_the_series_is_not_left_out(equations):
    """At time 0 every term of this series is zero, up to the one that bounds the tail."""
    model = equations({"x": (0, f"{step.ORDER} * t**{step.ORDER - 1}"), "y": (1, "0")})
    (lower,), (upper,) = bounds(enclose(model, [0.1]), "x")
    assert lower <= Fraction(1, 10**step.ORDER) <= upper


def derivative_of(model, modules):
    constants = [sympy.Symbol(name) for name in model.constants]
    arguments = [TIME, [sympy.Symbol(name) for name in model.states], constants]
    return sympy.lambdify(arguments, list(model.derivatives.values()), modules, dummify=True)


@pytest.mark.parametrize("name", built_in_models())
def test_random_boxes_hold_their_trajectories(name):
    model, random = load_model(name), np.random.default_rng(list(name.encode()))
    times = np.array([0.05, 0.4, 1]) * {"day": 100, "week": 30, "month": 3}[model.time_unit]
    slope = derivative_of(model, "math")
    for _ in range(2):
        chosen = [*random.choice(model.constants, 2, replace=False), random.choice([*model.states])]
        box = {n: np.sort(model.values[n] * random.uniform(0.9, 1.1, 2)) for n in map(str, chosen)}
        result = enclose(model, times, values=box, budget=3)
        assert result.complete
        lower, upper = (result.table[end].to_numpy().reshape(3, -1) for end in ("lower", "upper"))
        for shares in [*random.integers(0, 2, (3, 3)), *random.random((2, 3))]:
            point = {n: np.interp(s, [0, 1], box[n]) for n, s in zip(box, shares, strict=True)}
            values = model.with_values(point).values
            start, constants = ([values[n] for n in ns] for ns in (model.states, model.constants))
            options = {"args": (constants,), "rtol": 1e-13, "atol": 1e-20, "first_step": 1e-4}
            path = solve_ivp(slope, (0, times[-1]), start, "DOP853", times, **options).y.T
            error = 1e-11 * np.abs(path)  # of the reference
            assert np.all((lower <= path + error) & (path - error <= upper))


def test_the_jacobian_that_carries_the_remainder_holds_the_true_one(equations, monkeypatch):
    rates = ["k * x * y / (1 + x) - sin(y + t)", "exp(-x) * cos(y) + log(x) * sqrt(y) - k**2 * y"]
    model = load_model(equations({"x": (1, rates[0]), "y": (2, rates[1])}))
    seen, carried = [], Zonotope.carried
    monkeypatch.setattr(Zonotope, "carried", lambda *a: seen.append(a[1]) or carried(*a))
    enclose(model, [0.02], values={"k": (1, 1.1), "x": (1, 1.1)})
    centre, radius = seen[-1]
    slope = derivative_of(model, "cmath")
    for k, x in itertools.product([1, 1.1], repeat=2):
        starts = [x, 2] + 1e-20j * np.eye(2)  # derivatives by a complex step
        ends = [solve_ivp(slope, (0, 0.02), s, args=([k],), max_step=1e-3).y[:, -1] for s in starts]
        assert np.all(np.abs(1e20 * np.imag(ends).T - centre) <= radius)
    assert radius.max() < 0.003


def test_a_single_solution_is_held_to_the_last_digit():
    model = load_model("ross_macdonald")
    slope = derivative_of(model, "mpmath")
    with mpmath.workdps(25):
        exact = model.parameters | model.states
        values = {n: mpmath.mpf(sympy.N(e.subs(exact).subs(exact), 30)) for n, e in exact.items()}
        constants = [values[name] for name in model.constants]
        start = [values[name] for name in model.states]
        truth = mpmath.odefun(lambda t, x: slope(t, x, constants), 0, start)(20)
    for row, value in zip(enclose(model, [20]).table.itertuples(), truth, strict=True):
        assert row.lower <= value <= row.upper < row.lower * (1 + 1e-9)


@pytest.mark.parametrize(
    "name",
    [
        "itagui_s1_beta_m",
        "itagui_s2_betas_mu_m_gamma_h",
        "neiva_s1_Lambda",
        "neiva_s3_mosquito",
        "neiva_s3_all",
    ],
)
def test_published_boxes(shared, name):
    cases = json.loads((shared / "reference/enclosures.json").read_text(encoding="utf-8"))
    case = next(case for case in cases if case["name"] == name)
    values = case["parameters"] | case["initial"]
    lower, upper = bounds(enclose("seir_sei_recruitment", case["weeks"], values=values), "H_i")
    assert np.all((lower <= case["true_min"]) & (case["true_max"] <= upper))
    assert np.all(lower >= np.subtract(case["published_inf"], 0.0005))
    assert np.all(upper <= np.add(case["published_sup"], 0.0005))
    assert np.all(upper - lower <= 1.001 * np.subtract(case["true_max"], case["true_min"]) + 1e-6)


def test_an_input_is_the_same_unknown_wherever_it_is_used(equations):
    model = equations({"x": ("N - y", "(k - double / 2) * x"), "y": (1, "0")}, N=10, double=0)
    values = {"k": "1:3", "y": "1:4", "double": "2 * k"}
    result = enclose(model, [5], values=values, cumulative=["x + y"])
    assert bounds(result, "x").ravel() == pytest.approx([6, 9])
    assert bounds(result, "x + y").ravel() == pytest.approx([50, 50])


def test_cumulative_cases_agree_with_a_state_that_counts_them():
    result = enclose("seir_sei", [60], values={"beta_h": "0.1:0.12"}, cumulative=["rho * onset"])
    assert bounds(result, "rho * onset") == pytest.approx(bounds(result, "C"), rel=1e-9)


def test_an_absent_infection_stays_absent():
    values = dict.fromkeys(["E_h", "I_h", "E_v", "I_v"], 0) | {"beta_h": (0.1, 0.2)}
    (lower,), (upper,) = bounds(enclose("seir_sei", [364], values=values), "I_h")
    assert -1e-20 < lower <= 0 <= upper < 1e-20


def test_a_chain_longer_than_the_series_starts_from_empty(equations):
    chain = {f"x{n}": (0, f"k * (x{n - 1} - x{n})") for n in range(1, 21)}
    result = enclose(equations({"x0": (1, "-k * x0")} | chain), [10], values={"k": (1, 1.1)})
    poisson = [mean**20 * math.exp(-mean) / math.factorial(20) for mean in (10, 11)]
    assert bounds(result, "x20").ravel() == pytest.approx(poisson, rel=1e-6)


def test_a_solution_that_escapes_keeps_the_earlier_times(equations):
    model = equations({"x": (1, "x**2")})  # infinite at time 1 / x(0)
    result = enclose(model, [0.25, 0.45, 0.6, 2], values={"x": (1, 2)})
    assert list(result.table["time"]) == [0.25, 0.45]
    assert bounds(result, "x")[1] == pytest.approx([4, 20], rel=1e-3)
    assert not result.complete
    assert "from day 0.6 on: the solution with x(0) = 1." in result.warnings[0]
    with pytest.raises(SolverError, match=r"past day 1\. "):
        enclose(model, [2])


def test_a_denominator_that_reaches_zero_later_stops_the_bounds(equations):
    result = enclose(equations({"x": (1, "-1"), "y": (0, "k / x")}), [0.5, 1.5])
    assert list(result.table["time"]) == [0.5, 0.5]


def test_a_spent_budget_names_what_to_narrow():
    values = {"beta_m": (0, 4), "theta_h": (1.3, 1.301)}
    result = enclose("seir_sei_recruitment", [1, 60], values=values, budget=0.1)
    assert set(result.table["time"]) == {1}
    assert "Narrow beta_m, raise the budget" in result.warnings[0]


def test_stiff_equations_stop_at_the_budget(equations):
    with pytest.raises(SolverError, match="Fast rates"):
        enclose(equations({"x": (1, "1e7 * (k - x)")}), [1], values={"k": (1, 2)}, budget=0.05)


def test_a_smaller_tolerance_gives_narrower_bounds_and_a_missed_one_a_warning():
    def run(**options):
        return enclose("seir_sei", [200], values={"beta_h": (0.12, 0.15)}, **options)

    loose, tight, short = run(tolerance=10), run(tolerance=1e-6), run(tolerance=1e-6, budget=0.05)
    assert tight.excess <= 1e-6 < loose.excess
    widths = [result.table["upper"] - result.table["lower"] for result in (tight, loose)]
    assert np.all((widths[0] < widths[1]) & (widths[1] <= widths[0] * (1 + loose.excess) + 1e-4))
    assert not tight.warnings
    assert "wider than the true range" in short.warnings[0]


def test_the_bounds_do_not_depend_on_the_number_of_cores(monkeypatch):
    tables = []
    for cores in (1, 5):
        monkeypatch.setattr("os.process_cpu_count", lambda n=cores: n, raising=False)
        tables.append(enclose("seir_sei", [200], values={"beta_h": (0.1, 0.2)}, budget=0.4).table)
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize(
    ("rate", "values", "message"),
    [
        ("k", {"k": (2, 1)}, "reversed"),
        ("k", {"k": (1, 2, 3)}, "two ends"),
        ("k", {"k": (1, math.nan)}, "must be numbers"),
        ("k", {"K": (1, 2)}, "Did you mean 'k'"),
        ("1 / k", {"k": (-1, 2)}, "k is a denominator that may be zero"),
        ("1 / (x - k)", {"k": (0.5, 2)}, "denominator that may be zero.*Narrow k"),
        ("x / k", {"k": (0, 2), "x": "k"}, "k is a denominator"),
        ("log(x)", {"x": (0, 1)}, "under a logarithm"),
        ("sqrt(x)", {"x": 0}, "under a root"),
        ("k", {f"p{n}": (1, 2) for n in range(13)}, "the limit is 12"),
    ],
)
def test_refusals(equations, rate, values, message):
    with pytest.raises(InputError, match=message):
        enclose(equations({"x": (1, rate)}), [1], values=values)


def test_denominators_and_roots_that_are_safe_are_not_refused(equations):
    model = equations({"x": (0, "1 / (k * k - 2 * k + 2) + sqrt(none) * x")}, none=0)
    result = enclose(model, [1], values={"k": (-1, 3)})
    assert bounds(result, "x").ravel() == pytest.approx([0.2, 1], abs=1e-3)


def test_twelve_inputs_are_enclosed(equations):
    rates = {f"p{n}": 0.1 for n in range(12)}
    model = equations({"x": (1, f"-({' + '.join(rates)}) * x")}, **rates)
    result = enclose(model, [1], values=dict.fromkeys(rates, (0.09, 0.11)))
    assert bounds(result, "x").ravel() == pytest.approx(np.exp([-1.32, -1.08]), rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [-1]}, "not negative"),
        ({"times": range(3000)}, "at most 2,000"),
        ({"tolerance": 0}, "positive"),
        ({"budget": math.nan}, "positive"),
        ({"cumulative": ["I_h"]}, "is a state"),
        ({"cumulative": ["onsett"]}, "Did you mean 'onset'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        enclose("seir_sei", **{"times": [1]} | options)
