import pytest
import sympy
from flint import nmod
from hypothesis import given, settings
from hypothesis import strategies as st

import denguecast as dc
from denguecast.analysis.identifiability import identifiability
from denguecast.analysis.series import PRIME, Evaluator, Series, polynomial
from denguecast.model.expression import TIME, parse


@pytest.mark.parametrize(
    "text",
    [
        "exp(2*t + t**2)",
        "log(1 + 3*t)",
        "(1 + t)**(2/3)",
        "sin(t)*cos(3*t)",
        "(2 - t)**-3",
        "(1 + t)**t",
    ],
)
def test_series_are_taylor_series(text):
    expression = parse(text, [])
    series = Evaluator({"t": Series(polynomial(0, 1), {"t": polynomial(1)})}, 7)(expression)
    for ours, exact in [(series.value, expression), (series.slopes["t"], expression.diff(TIME))]:
        taylor = sympy.series(exact, TIME, n=7).removeO()
        terms = [taylor.coeff(TIME, power) for power in range(7)]
        assert ours == polynomial(*(nmod(c.p, PRIME) / nmod(c.q, PRIME) for c in terms))


@settings(max_examples=15)
@given(st.integers(1, 4), st.integers(-4, 4).filter(bool))
def test_only_the_product_in_a_rate_is_identifiable(build, first, second):
    model = build([f"X ->: a**{first} * b**({second}) * X"], {"X": 1}, observed="X", a=1, b=2)
    found = identifiability(model, ["a", "b", "X"])
    assert (found.rank, found.identifiable) == (2, ("X",))
    powers = parse(found.combinations[0], "ab").as_powers_dict()
    assert powers[sympy.Symbol("a")] * second == powers[sympy.Symbol("b")] * first


def test_sums_are_found(build):
    model = build(["X ->: a * X", "X ->: 2 * b * X"], {"X": 1}, observed="X", a=1, b=2)
    assert identifiability(model, ["a", "b"]).combinations == ("a + 2*b",)


def test_a_combination_of_no_simple_form_is_counted(build):
    model = build(["X ->: (a + exp(b)) * X"], {"X": 1}, observed="X", a=1, b=2)
    (warning,) = identifiability(model, ["a", "b"]).warnings
    assert "1 combination of no simple form" in warning


def test_a_reporting_rate_is_confounded_with_the_population(build):
    model = build(["S => I: beta * S * I / N", "I -> R: gamma * I"], observed="f0")
    unknown = ["beta", "gamma", "N", "I"]
    assert identifiability(model, unknown).rank == 4
    found = identifiability(model, unknown, reported=True)
    assert found.not_identifiable == ("N", "I", "the reporting rate of cases")
    assert set(found.combinations) == {f"(the reporting rate of cases)*{name}" for name in "NI"}


def test_the_models_own_reporting_rate_is_not_doubled():
    found = identifiability("seir_sei_endemic", ["beta_h"], ["cases"], reported=True)
    assert (found.unknown, found.warnings) == (("beta_h", "rho"), [])


def test_each_series_has_its_own_reporting_rate():
    found = identifiability("severity", ["beta_HV"], reported=True)
    assert found.rank == len(found.unknown) == 3


def test_seasonal_amplitude_and_phase_need_an_amplitude(build):
    flows = ["S => I: beta * (1 + a * cos(2*pi*t/365 + p)) * S * I / N", "I -> R: gamma * I"]
    model = build(flows, observed="I", a=0.2, p=1)
    assert identifiability(model, ["beta", "a", "p"]).rank == 3
    flat = model.with_values({"a": 0})
    assert identifiability(flat, ["beta", "p"]).not_identifiable == ("p",)


def test_a_root_of_a_state_that_starts_at_zero(build):
    model = build(["-> X: a", "X ->: b * c * sqrt(X)"], {"X": 0}, observed="X", a=1, b=1, c=1)
    assert identifiability(model, ["a", "b", "c"]).combinations == ("b*c",)


def test_nothing_is_learnt_from_an_epidemic_that_never_starts(sir):
    assert identifiability(sir.with_values({"I": 0}), observe=["I"]).rank == 0


@pytest.mark.parametrize(
    ("unknown", "message"), [(["M"], "no single value"), ([], "0 unknowns"), (["mu"], "mu_m")]
)
def test_bad_unknowns_are_refused(unknown, message):
    with pytest.raises(dc.InputError, match=message):
        identifiability("seir_sei_recruitment", unknown)
