"""The papers' values, against an independent recomputation of each."""

import json
import re
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pytest
import sympy

import denguecast as dc
from denguecast.analysis.equilibria import find_equilibria
from denguecast.analysis.identifiability import identifiability
from denguecast.analysis.reproduction import next_generation
from denguecast.analysis.sensitivity import critical_value, elasticities
from denguecast.analysis.thresholds import effective_number, sweep, threshold_numbers
from denguecast.inference.least_squares.bounds import Bounds
from denguecast.inference.least_squares.curve import Curve, Span
from denguecast.inference.least_squares.observations import running_total, smoothed
from denguecast.inference.least_squares.polynomial import RatePolynomial
from denguecast.inference.least_squares.problem import Problem, cost_of
from denguecast.kernels.simulation import simulate

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT.parent / "shared/reference/published_values.json"
ENTRIES = json.loads(REFERENCE.read_text(encoding="utf-8")) if REFERENCE.exists() else []
TESTED_ELSEWHERE = ["sandoval.enkf_analysis_step", "sandoval.error_metrics", "*.Lambda_*"]
# These check a paper's printed numbers against each other, and involve no model.
ARITHMETIC = ["arias.table[78]_*", "sandoval.rho_bias_confounding"]
RECIPES = {}


def recipe(*patterns):
    def register(function):
        RECIPES.update(dict.fromkeys(patterns, function))
        return function

    return register


def r0(model):
    return threshold_numbers(model)["R0"].number({})


recipe("*.R0", "*_R0", "*.R0_*[1-6]", "*.R0_*bound*", "*.R0_example", "*.R0_alpha_zero")(
    lambda model, entry: r0(model)
)
recipe("arias.R0_squared")(lambda model, entry: r0(model) ** 2)
recipe("arias.mosquito_lifetime")(lambda model, entry: 1 / model.values["delta"])


@recipe("sandoval.R0_squared_coefficient")
def squared_coefficient(model, entry):
    return r0(model.with_values({"beta_h": 1, "beta_v": 1})) ** 2


@recipe("*.elasticities", "*_elasticity_*")
def elasticity(model, entry):
    slopes = elasticities(threshold_numbers(model)["R0"], list(model.constants), {})
    return slopes.get(entry["id"].partition("_elasticity_")[2], slopes)


@recipe("arias.thresholds_*")
def offspring(model, entry):
    return {name: free.number({}) for name, free in threshold_numbers(model).items()}


def equilibrium_like(model, state):
    found, _ = find_equilibria(model, threshold_numbers(model).get("R0"))
    (match,) = [e for e in found if all((e.state[n] > 0) == (v > 0) for n, v in state.items())]
    return match


@recipe("*_eigenvalues")
def eigenvalues(model, entry):
    roots = equilibrium_like(model, entry["inputs"]["state"]).eigenvalues
    return {"real": roots.real, "imag": roots.imag}


@recipe("*disease_free*", "*.endemic*", "*.no_predator", "*.coexistence", "*.mosquito_free")
def equilibrium(model, entry):
    return equilibrium_like(model, entry["recomputed"]).state


@recipe("*.trajectory_six_semesters")
def semesters(model, entry):
    schedule, ends = entry["inputs"]["schedule"], [{}]
    for to_people, to_mosquitoes in zip(schedule["beta_HV"], schedule["beta_VH"], strict=True):
        values = {"beta_HV": to_people, "beta_VH": to_mosquitoes, **ends[-1]}
        ends.append(simulate(model, [6], values=values).drop(columns="time").iloc[0].to_dict())
    return {name: [end[name] for end in ends[1:]] for name in model.states}


@recipe("*trajectory*")
def trajectory(model, entry):
    return simulate(model, entry["inputs"]["times"])


recipe("*_baseline_H_i")(lambda model, entry: trajectory(model, entry)["H_i"])


@recipe("sandoval.weekly_observation")
def weekly_observation(model, entry):
    cases = np.diff(simulate(model, 7 * np.array([0, *entry["inputs"]["weeks"]]))["C"])
    return {"cases": cases, "z": np.log1p(cases) + entry["inputs"]["parameters"]["b_log"]}


@recipe("*_outbreak_totals")
def outbreak_totals(model, entry):
    weeks = np.arange(entry["inputs"]["weeks"] + 1.0)
    onsets = Curve(model, sympy.Symbol("onset"), ["H"])
    return {
        "sum_of_weekly_H_i": simulate(model, weeks[:-1])["H_i"].sum(),
        "integral_theta_h_H_e": onsets.solve([model.values["H"]], Span(weeks)).predicted.sum(),
    }


@recipe("*_singular_values")
def singular_values(model, entry):
    unknown, span = entry["inputs"]["unknown"], Span(np.array([0.0, *entry["inputs"]["times"]]))
    curve, values = Curve(model, sympy.Symbol("H_i"), unknown), [model.values[n] for n in unknown]
    singular = np.linalg.svdvals(curve.slopes(curve.solve(values, span), span) * values)
    return singular / singular[0]


@recipe("*rank*")
def rank(model, entry):
    found = identifiability(model, entry["inputs"]["unknown"], [entry["inputs"]["observed"]])
    assert list(found.not_identifiable) == entry["recomputed"].pop("not_identifiable")
    return {"rank": found.rank, "unknowns": len(found.unknown)}


@recipe("*_table3_ranges")
def place_ranges(model, entry):
    place = dc.load_model(ROOT / f"models/{re.split(r'[._]', entry['id'])[1]}.toml")
    low, high = place.ranges["H_s"]
    return [low, high, place.values["H"] - low - place.ranges["H_e"][0] - place.values["H_i"]]


@recipe("arias.table3_nu_with_printed_T_sd")
def misprinted_rate(model, entry):
    misprinted = model.with_values({"z_q": "(T - 22.68) / 11.3107"})
    return misprinted.evaluate({"T": np.array(entry["inputs"]["T"])})["nu"]


@recipe("arias.table3_*")
def rate(model, entry):
    return model.with_values({"T": entry["inputs"]["T"]}).values[entry["quantity"]]


@recipe("arias.tableA1_polynomials")
def uncentred_rates(model, entry):
    rates = {
        name: RatePolynomial(coefficients, 0, 1, (10, 40), 0, 0).expression()
        for name, coefficients in entry["inputs"]["coefficients"].items()
    }
    return model.with_values(rates).evaluate({"T": np.array(entry["inputs"]["T"])})


def combinations(model, values):
    texts = identifiability(model).combinations
    return [model.with_values({**values, "H": text}).values["H"] for text in texts]


recipe("arias.identifiable_combinations")(lambda model, entry: combinations(model, {}))


@recipe("arias.synthetic_fit")
def synthetic_fit(model, entry):
    inputs = entry["inputs"]
    ranges = zip(inputs["lower"], inputs["upper"], strict=True)
    bounds = Bounds(model, dict(zip(inputs["fitted"], ranges, strict=True)))
    curve, span = Curve(model, sympy.Symbol("h"), bounds.names), Span(np.r_[0.0, inputs["times"]])
    problem = Problem(curve, span, simulate(model, inputs["times"])["h"].to_numpy(), bounds)
    rows = []
    for start in inputs["starts"]:
        point = problem.minimum(bounds.inward(np.array(start, float))).point
        values = dict(zip(bounds.names, bounds.outward(point), strict=True))
        rows.append([*combinations(model, values), values["delta"]])
    return rows


@recipe("arias.incidence_to_prevalence")
def prevalence(model, entry):
    inputs = entry["inputs"]
    return running_total(inputs["incidence"], inputs["window"]) / inputs["population"]


@recipe("*.Rt_at_endemic")
def effective_at_rest(model, entry):
    return effective_number(model.with_values(entry["inputs"]["state"]), [0])


recipe("*.Rt_semester_1")(lambda model, entry: effective_number(model, entry["inputs"]["times"]))
recipe("*.gaussian_smoothing")(lambda model, entry: smoothed(entry["inputs"]["series"]))


@recipe("*.characteristic_polynomial_*")
def characteristic_polynomial(model, entry):
    generation = next_generation(model)
    at_rest = model.values | threshold_numbers(model)["R0"].state
    block = (generation.infection - generation.transition).subs(
        {sympy.Symbol(name): value for name, value in at_rest.items()}
    )
    return np.poly(np.array(block, float))[1:]


@recipe("*.critical_beta_product")
def critical_product(model, entry):
    return critical_value(threshold_numbers(model)["R0"], "beta_HV") * model.values["beta_VH"]


@recipe("*.critical_vector_death_rate")
def critical_death_rate(model, entry):
    return critical_value(threshold_numbers(model.with_values({"d_IV": "d_SV"}))["R0"], "d_SV")


@recipe("*.sweep_*")
def swept(model, entry):
    name, *tied = entry["inputs"]["vary"]
    return sweep(model, {name: entry["inputs"]["values"]}, values=dict.fromkeys(tied, name))["R0"]


@recipe("*.cost_68")
def cost(model, entry):
    errors = np.subtract(entry["inputs"]["model"], entry["inputs"]["observed"])
    return {"signed_max": cost_of(errors, "signed-max"), "absolute_max": cost_of(errors, "max")}


def matches(name, patterns):
    return [pattern for pattern in patterns if fnmatch(name, pattern)]


def inputs_of(entry):
    given = entry["inputs"].get("parameters", {}) | entry["inputs"].get("initial", {})
    return {name: value for name, value in given.items() if name != "b_log"}


@pytest.mark.parametrize(
    "name", [e["id"] for e in ENTRIES if not matches(e["id"], TESTED_ELSEWHERE + ARITHMETIC)]
)
def test_published_value(published, name):
    entry = json.loads(json.dumps(published[name]))
    model = dc.load_model(entry["model"]).with_values(inputs_of(entry))
    ours, expected = RECIPES[matches(name, RECIPES)[0]](model, entry), entry["recomputed"]
    tolerance = {"atol": entry["tolerance"]["abs"], "rtol": entry["tolerance"]["rel"]}
    for key, value in expected.items() if isinstance(expected, dict) else [(None, expected)]:
        got = np.asarray(ours if key is None else ours[key], float)
        np.testing.assert_allclose(got, np.broadcast_to(value, got.shape), **tolerance)
    if entry["published"] is not None:
        agrees = np.allclose(ours, entry["published"], **tolerance)
        assert agrees == (entry["status"] != "differs")


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("predator_prey", "arias.predator_prey_trajectory"),
        ("ross_macdonald", "arias.ross_macdonald_trajectory"),
        ("seir_sei_recruitment", "lizarralde.itagui_trajectory"),
        ("severity", "giamberardino.trajectory_semester_1"),
        (ROOT / "models/cali.toml", "arias.ross_macdonald_trajectory_start_values"),
        (ROOT / "models/itagui.toml", "lizarralde.itagui_trajectory"),
        (ROOT / "models/neiva.toml", "lizarralde.neiva_trajectory"),
    ],
)
def test_model_files_hold_the_papers_values(published, model, name):
    expected, values = inputs_of(published[name]), dc.load_model(model).values
    assert {key: values[key] for key in expected} == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", ["ross_macdonald", "seir_sei_recruitment", "severity"])
def test_a_larger_population_has_the_same_epidemic_per_head(name):
    model = dc.load_model(name)
    larger = model.with_values({model.population: 3 * model.values[model.population]})
    factor = 1 if name == "ross_macdonald" else 3
    np.testing.assert_allclose(
        simulate(larger, [5]).iloc[0, 1:], factor * simulate(model, [5]).iloc[0, 1:], rtol=1e-6
    )
