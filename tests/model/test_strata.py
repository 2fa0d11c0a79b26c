import re

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import denguecast as dc
from denguecast.kernels.compiled import DEFAULT_CONTROL, kernels_for
from denguecast.kernels.system import System
from denguecast.model.expression import evaluate, parse, to_text
from denguecast.model.loading import from_toml, to_toml

AGES = """name = "ages"
time_unit = "day"
[indices]
a = ["child", "adult"]
b = "a"
[parameters]
q = 0.03
"N[a]" = { value = [3e5, 7e5], range = [1, 1e7] }
"contact[a, b]" = [[8, 3], [2, 5]]
[states]
"S[a]" = "N[a] - 5"
"I[a]" = 5
[flows]
"infection[a]" = { from = "S[a]", to = "I[a]", rate = "q * S[a] * FORCE", infects = true }
"recovery[a]" = { from = "I[a]", to = "S[a]", rate = "I[a] / 7" }
ageing = { from = "S[child]", to = "S[adult]", rate = "S[child] / (15 * 365)" }
""".replace("FORCE", "sum(contact[a, b] * I[b] / N[b], b)")


@pytest.fixture
def load(tmp_path):
    def load(text, name="mine.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return dc.load_model(tmp_path / name)

    return load


def with_labels(count):
    text = AGES.replace('["child", "adult"]', str(["child", "adult", *range(count - 2)]))
    return text.replace("[3e5, 7e5]", "1e4").replace("[[8, 3], [2, 5]]", f'"8 / {count}"')


def test_indices_expand_to_ordinary_names(load):
    model = load(AGES)
    assert list(model.states) == ["S_child", "S_adult", "I_child", "I_adult"]
    assert (model.values["contact_child_adult"], model.ranges["N_adult"]) == (3, (1, 1e7))
    force = "contact_adult_child * I_child / N_child + contact_adult_adult * I_adult / N_adult"
    assert model.rates["infection_adult"] == parse(f"q * S_adult * ({force})", model.values)
    assert model.with_values({"N_child": 105}).values["S_child"] == 100


def test_r0_is_the_spectral_radius_of_the_contacts(load):
    model = load(re.sub("ageing.*", "", AGES))
    exact = 0.03 * 7 * np.linalg.eigvals([[8, 3], [2, 5]]).max()
    assert dc.analyze(model, sobol=False).r0 == pytest.approx(exact)


def test_a_label_or_a_diagonal_overrides_the_general_key(load):
    text = AGES.replace("[states]", '"contact[a, a]" = 0\n"N[adult]" = 9\n[states]')
    model = load(text, "parent.toml")
    assert [model.values[f"contact_child_{b}"] for b in ("child", "adult")] == [0, 3]
    assert (model.values["S_adult"], model.ranges["N_adult"]) == (4, (1, 1e7))
    child = load('extends = "parent.toml"\nparameters.N_child = 6\nstates."I[adult]" = 0')
    assert [child.values[name] for name in ("S_child", "I_child", "I_adult")] == [1, 5, 0]


def test_every_table_takes_indices(load):
    model = load(
        'infected = ["I[a]"]\n'
        + AGES
        + '"move[a, b]" = { from = "S[a]", to = "S[b]", rate = "S[a]" }\n'
        + '[observed]\n"cases[a]" = "recovery[a]"\nmoved = "sum(move[a, b], a, b)"\n'
        + '[covariates]\n"N[a]" = ["children", "adults"]\n'
        + '[interventions.halve]\nchanges = { "contact[child, b]" = "contact[child, b] / 2" }'
    )
    assert model.infected == ("I_child", "I_adult")
    assert to_text(model.observed["moved"]) == "move_adult_child + move_child_adult"
    assert model.observed["cases_adult"] == sympy.Symbol("recovery_adult")
    assert model.covariates == {"N_child": "children", "N_adult": "adults"}
    assert [*model.interventions["halve"].changes] == ["contact_child_child", "contact_child_adult"]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("I[a] / 7", "I[b] / 7", r"flows.recovery\[a\].rate: in I\[b\], the index b .*line 15"),
        ("I[a] / 7", "J[a] / 7", r"flows.recovery\[a\].rate: unknown name 'J\[a\]'.*line 15"),
        ("I[a] / 7", "I / 7", r"declared as I\[a\].*line 15"),
        ("I[a] / 7", "I[a, a] / 7", r"declared as I\[a\].*line 15"),
        ("I[a] / 7", "q[a] / 7", "q has no indices.*line 15"),
        ("I[a] / 7", "I[a] * a", "index goes in square brackets"),
        ("I[a] / 7", "I[a + 1]", "not allowed"),
        ("I[a] / 7", "sum(I[b])", "sum takes an expression and then an index"),
        ("I[a] / 7", "min(I[a], 1, 2)", "min takes two arguments"),
        ('to = "S[adult]"', 'to = "S[adlt]"', "flows.ageing: .*Did you mean 'adult'.*line 16"),
        ('to = "S[adult]"', 'to = "S[a]"', "flows.ageing.to: .*index a.*line 16"),
        ("[[8, 3], [2, 5]]", "[[8, 3], [2]]", r"contact\[a, b\]: b has 2 labels.*line 9"),
        ("[[8, 3], [2, 5]]", "[8, 3]", r"contact\[a, b\]: b has 2 labels.*line 9"),
        ('"N[a] - 5"', '"1 / (N[a] - 7e5)"', r"states.S\[a\]: for S\[adult\], .*line 11"),
        ("q = 0.03", "q = 0.03\nN_child = 1", r"N\[a\]: N_child is also defined.*line 9"),
        ('b = "a"', 'b = "c"', "indices.b: 'c' is not an index.*line 5"),
        ('"adult"]', '"15+"]', "indices.a: the label '15\\+'.*line 4"),
        ('"adult"]', '"child"]', "indices.a: 'child' is already a label"),
        ("[indices]", 'population = "N[a]"\n[indices]', "population: it names one parameter"),
    ],
)
def test_a_mistake_is_shown_at_the_line_as_it_was_written(load, old, new, expected):
    with pytest.raises(dc.InputError, match=f"mine.toml.*{expected}"):
        load(AGES.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        with_labels(1000),
        with_labels(30).replace("I[a] / 7", "sum(" * 9 + "I[b]" + ", b)" * 9),
    ],
    ids=["entries", "sums"],
)
def test_a_model_past_the_limits_is_refused_before_it_is_written_out(load, text):
    with pytest.raises(dc.InputError, match="Use fewer labels"):
        load(text)


def test_a_long_sum_reads_back_from_a_stored_model(load):
    model = load(with_labels(20) + '[observed]\ncases = "sum(contact[a, b] * I[b], a, b)"')
    again = from_toml(to_toml(model), "stored")
    assert (again.flows, again.observed) == (model.flows, model.observed)


def test_a_model_may_use_the_new_functions_names_as_its_own(load):
    own = 'q = "step * min / max + sum"\nstep = 2\nmin = 3\nmax = 4\nsum = 5'
    text = AGES.replace("q = 0.03", own).replace("sum(contact[a, b] * I[b] / N[b], b)", "I[a]")
    assert from_toml(to_toml(load(text)), "stored").values["q"] == 6.5


def test_switches_mean_what_they_should_and_read_back():
    expression = parse("step(x) + 10 * min(2, x)**2 + 100 * max(x, -x / 2) + step(-pi)", ["x"])
    assert parse(to_text(expression), ["x"]) == expression
    assert evaluate(expression, {"x": np.array([-2.0, 0, 3])}).tolist() == [140, 1, 341]


def summed(model, values, stems):
    table = dc.simulate(model, [30, 150, 365], values=values)
    return [table.filter(regex=f"^{stem}").sum(axis=1) for stem in stems]


def test_equal_ages_reproduce_the_unstratified_model(repository):
    equal = {"bitten_child": 1} | {f"immune_{a}": 0.2 for a in ("child", "young", "adult")}
    stems = [f"{state}_[^v]" for state in "SEIR"] + ["S_v", "E_v", "I_v"]
    strata = summed(repository / "models/ages.toml", equal, stems)
    np.testing.assert_allclose(strata, summed("seir_sei_endemic", {}, stems), rtol=1e-6)


def solved(rates, start):
    times = [30, 150, 365]
    return solve_ivp(rates, (0, 365), start, "DOP853", times, rtol=1e-11, atol=1e-11).y


def test_equal_patches_reproduce_one_place(repository):
    def rates(t, y):
        s, i, r, u, v = y
        infected, bitten, waned = (0.02 * v / 1e6 + 1e-7) * s, 0.06 * u * i / 1e6, r / 1460
        people = [waned - infected, infected - i / 10, i / 10 - waned]
        return [*people, (9e6 - u) / 14 - bitten, bitten - v / 14]

    equal = {f"density_{p}": 9 for p in ("city", "town", "villages")}
    strata = summed(repository / "models/patches.toml", equal, "SIRUV")
    np.testing.assert_allclose(strata, solved(rates, [799_990, 10, 2e5, 9e6 - 90, 90]), rtol=1e-6)


def test_equal_serotypes_reproduce_the_model_of_their_totals(repository):
    def rates(t, y):
        s, i, c, p, j, r, u, v = y
        force, mu = 0.025 * v / 1e6, 1 / (70 * 365)
        first, second, bitten = (force + 4e-7) * s, 0.75 * force * p, 0.06 * u * (i + j) / 1e6
        once = [first - i / 10, i / 10 - (1 / 730 + mu) * c, c / 730 - second - mu * p]
        twice = [second - j / 10, j / 10 - mu * r]
        return [mu * (c + p + r) - first, *once, *twice, v / 14 - bitten, bitten - v / 14]

    equal = {f"P_{s}": 5e4 for s in range(1, 5)}
    strata = summed(repository / "models/four_serotypes.toml", equal, "SICPJRUV")
    start = [679_976, 20, 2e4, 2e5, 4, 1e5, 1e7 - 40, 40]
    np.testing.assert_allclose(strata, solved(rates, start), rtol=1e-6)


def test_a_model_too_large_to_unroll_has_the_solution_and_gradient_of_its_one_stratum(load):
    model = load(re.sub("ageing.*", "", with_labels(20)).replace("q *", "q * step(t - 3.3) *"))
    system = System.of(model, [sympy.S.One])
    kernels, values = kernels_for(system), model.values
    initial, constants = (
        np.array([values[name] for name in names]) for names in (system.states, system.parameters)
    )
    inputs = (constants, np.empty((1, 0)), np.empty(0, dtype=np.int64), np.array([0, 60.0]))
    states, totals, tape = kernels.solve(initial, *inputs, tuple(DEFAULT_CONTROL))
    assert isinstance(kernels.module.NO_STATES, np.ndarray)

    def logistic(q):
        growth, start = 8 * q - 1 / 7, 5 * np.exp(-3.3 / 7)
        limit = growth / (8 * q) * 1e4
        return limit / (1 + (limit / start - 1) * np.exp(-growth * 56.7))

    np.testing.assert_allclose(states[0, 20:], logistic(0.03), rtol=1e-4)
    _, slopes, _ = kernels.adjoint(*inputs, tape, np.eye(40)[-1:], 0 * totals)
    exact = (logistic(0.03 + 1e-7) - logistic(0.03 - 1e-7)) / 2e-7
    assert slopes[system.parameters.index("q")] == pytest.approx(exact, rel=1e-4)
