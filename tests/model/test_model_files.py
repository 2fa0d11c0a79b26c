import math

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import denguecast as dc
from denguecast.model.expression import evaluate, parse, to_text
from denguecast.model.loading import built_in_models, from_toml, to_toml

SIR = """
name = "sir"
time_unit = "day"

[parameters]
N = 1e6
mu = "1 / (70 * 365)"
beta = { value = 0.3, range = [0.05, 1.0] }
gamma = 0.1

[states]
S = "N - 10"
I = 10
R = 0

[flows]
birth = { to = "S", rate = "mu * N" }
infection = { from = "S", to = "I", rate = "beta * S * I / N", infects = true }
recovery = { from = "I", to = "R", rate = "gamma * I" }
"""


@pytest.fixture
def load(tmp_path):
    def load(text, name="mine.toml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return dc.load_model(tmp_path / name)

    return load


def test_equations_follow_from_the_flows(load):
    beta, gamma, people, susceptible, infected = sympy.symbols("beta gamma N S I")
    derivative = load(SIR).derivatives["I"]
    assert derivative == beta * susceptible * infected / people - gamma * infected


def test_expressions_follow_an_override(load):
    model = load(SIR).with_values({"N": 500, "gamma": "1 / 4"})
    assert (model.values["S"], model.values["gamma"]) == (490, 0.25)


def test_decimals_are_exact(load):
    assert load(SIR).parameters["gamma"] == sympy.Rational(1, 10)


def test_a_parameter_may_be_called_lambda_and_use_the_states(load):
    text = SIR.replace("gamma = 0.1", 'gamma = 0.1\nlambda = "beta * I / N"')
    model = load(text.replace('"beta * S * I / N"', '"lambda * S"'))
    assert model.derivatives == load(SIR).derivatives
    assert "lambda" not in model.constants


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(load, encoding):
    assert load(SIR.replace('"sir"', '"Itagüí"'), encoding=encoding).name == "Itagüí"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("gamma * I", "gama * I", "flows.recovery.rate: unknown name 'gama'. Did you mean 'gamma'"),
        ('"day"', '"days"', "time_unit: unknown unit 'days'. Did you mean 'day'"),
        ("[parameters]", "[paramters]", "paramters: unknown key 'paramters'. Did you mean 'param"),
        ("infects = true", "infect = true", "flows.infection.infect: .*Did you mean 'infects'"),
        ('to = "R"', 'to = "r"', "flows.recovery.to: unknown state 'r'. Did you mean 'R'"),
        ("N = 1e6", 'N = "S + I"', r"(parameters.N|states.S): .*cycle \((N -> S -> N|S -> N -> S)"),
        ("gamma = 0.1", "gamma = 0.1\nI = 3", r"states.I: .*also in \[parameters\]"),
        ("gamma = 0.1", "gamma = 0.1\nt = 3", "parameters.t: .*Rename"),
        ("gamma = 0.1", 'gamma = "2^3"', r"parameters.gamma: .*\*\*"),
        ("gamma = 0.1", 'gamma = "1 / (N - 1e6)"', "parameters.gamma: .*division by zero"),
        ("gamma = 0.1", "gamma = true", "parameters.gamma: .*neither a number"),
        ("gamma = 0.1", "gamma = nan", "parameters.gamma: "),
        ("gamma = 0.1", "gamma = 1/10", "not valid TOML.*line"),
        ("[0.05, 1.0]", "[1.0, 0.05]", "parameters.beta.range: 1 is not below 0.05"),
        ('time_unit = "day"', "", "time_unit: this key is missing"),
        ('{ to = "S", rate', "{ rate", "flows.birth: it moves nothing"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_a_remedy(load, old, new, expected):
    with pytest.raises(dc.InputError, match=f"mine.toml.*{expected}"):
        load(SIR.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "open(N)",
        "N.real",
        "N if N else 1",
        "exp(N, N)",
        "exp(*N)",
        "1j",
        "9**9**9",
        "(((2 * N)**99)**99)**99",
        "exp(1e9 * log(2))",
        "1e999999999",
        "(" * 500 + "1" + ")" * 500,
        "-" * 1500 + "1",
    ],
)
def test_only_arithmetic_of_a_sane_size_is_accepted(text):
    with pytest.raises(dc.InputError):
        parse(text, ["N"])


def test_a_model_file_cannot_run_code(load, tmp_path):
    marker = tmp_path / "marker"
    code = f"__import__('pathlib').Path('{marker.as_posix()}').touch()"
    with pytest.raises(dc.InputError, match="not allowed"):
        load(SIR.replace("gamma * I", code))
    assert not marker.exists()


def test_definitions_that_double_in_size_are_refused(load):
    chain = "\n".join(f'a{i + 1} = "a{i} + sin(a{i})"' for i in range(60))
    with pytest.raises(dc.InputError, match="terms"):
        load(SIR.replace("gamma = 0.1", f'gamma = 0.1\na0 = "t"\n{chain}'))


def test_extending_replaces_entries_and_keeps_ranges(load):
    load(SIR, "parent.toml")
    model = load('extends = "parent.toml"\n[parameters]\nbeta = 0.5\nN = 100')
    assert (model.values["beta"], model.values["S"]) == (0.5, 90)
    assert model.ranges["beta"] == (0.05, 1.0)


def test_a_file_cannot_extend_itself(load):
    with pytest.raises(dc.InputError, match="cycle"):
        load('extends = "mine.toml"')


def test_an_unknown_model_gets_a_suggestion():
    with pytest.raises(dc.InputError, match="Did you mean 'seir_sei'"):
        dc.load_model("seir-sei")


@pytest.mark.parametrize("name", built_in_models())
def test_the_stored_text_of_a_model_reads_back_whole(name):
    model = dc.load_model(name)
    again = from_toml(to_toml(model), "stored")
    for part in ("parameters", "states", "flows", "ranges", "priors", "observed", "transmission"):
        assert getattr(again, part) == getattr(model, part)


def test_every_example_model_loads(repository):
    paths = list((repository / "models").glob("*.toml"))
    assert paths
    for path in paths:
        model = dc.load_model(path)
        start = {"t": 0.0, **model.values}
        assert all(0 <= evaluate(rate, start) < math.inf for rate in model.rates.values())


expressions = st.recursive(
    st.sampled_from(["x", "y", "pi", "2", "0.3", "1e-2"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("({} / (1 + ({})**2))".format, inner, inner),
        st.builds("{}(cos({}) + 2)".format, st.sampled_from(["exp", "log", "sqrt", "sin"]), inner),
    ),
    max_leaves=8,
)


@given(expressions)
def test_expressions_mean_what_they_mean_in_python(text):
    values = {"x": 0.7, "y": -1.3}
    expected = pytest.approx(eval(text, vars(math) | values), rel=1e-9, abs=1e-12)
    expression = parse(text, values)
    assert evaluate(expression, values) == expected
    assert evaluate(parse(to_text(expression), values), values) == expected
