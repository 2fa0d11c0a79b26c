"""Formulas, R0, and the choice of a box."""

import itertools
import math

import numpy as np
import pytest
import xarray as xr

from denguecast import InputError, load_model
from denguecast.analysis.disease_free import DiseaseFree
from denguecast.analysis.enclosure.credible import credible_box
from denguecast.analysis.enclosure.formulas import enclose_formula
from denguecast.analysis.enclosure.r0 import enclose_r0
from denguecast.analysis.enclosure.suggestion import suggest_box
from denguecast.analysis.enclosure.trajectories import enclose
from denguecast.model.loading import from_toml, to_toml

LAMBDA = "f * gamma_m * C * (1 - 1 / R_m)"
OFFSPRING = {"R_m": "rho * f * gamma_m / (mu_m * (gamma_m + mu_a))"}

CLOSED = """
name = "closed"
time_unit = "day"
parameters = { beta = 0.3, gamma = 0.1, N = "S + I + R" }
states = { S = 990, I = 10, R = 100 }
[flows]
infection = { from = "S", to = "I", rate = "beta * S * I / 1000", infects = true }
recovery = { from = "I", to = "R", rate = "gamma * I" }
"""
TWO_HOSTS = """
name = "two_hosts"
time_unit = "day"
parameters = { a = 0.3, b = 0.2, gamma = 0.1, mu = 0.07, r = 0.2, K = 3 }
states = { x = 0.01, y = 0.01, V = 2, W = 0.01 }
[flows]
birth = { to = "V", rate = "r * V * (1 - V / K)" }
death = { from = "V", rate = "mu * V" }
to_x = { to = "x", rate = "a * W * (1 - x)", infects = true }
to_y = { to = "y", rate = "b * W * (1 - y)", infects = true }
to_W = { from = "V", to = "W", rate = "(a * x + b * y) * V", infects = true }
x_out = { from = "x", rate = "gamma * x" }
y_out = { from = "y", rate = "gamma * y" }
W_out = { from = "W", rate = "mu * W" }
"""


def test_lambda_from_laboratory_ranges(published):
    entries = [entry for key, entry in published.items() if key.startswith("lizarralde.Lambda_")]
    assert len(entries) == 14
    for entry in entries:
        end = entry["id"].rsplit("_", 1)[1]
        found = enclose_formula(LAMBDA, values=entry["inputs"] | OFFSPRING, natural=end != "exact")
        value = {"low": found[0], "high": found[1], "exact": found}[end]
        assert value == pytest.approx(entry["recomputed"], rel=1e-9), entry["id"]
        if entry["status"] == "reproduces":
            assert {"low": math.floor, "high": math.ceil}[end](value) == entry["published"]


@pytest.mark.parametrize(
    ("formula", "lower", "upper"),
    [
        ("x * (1 - x)", -2, 0.25),
        ("sqrt(x) * exp(-x)", 0, math.sqrt(0.5 / math.e)),
        ("sin(3 * x) + cos(y)", -1 + math.cos(3), 1 + math.cos(1)),
        ("x / (x + y)", 0, 2 / 3),
        ("log(y) / y", 0, 1 / math.e),
        ("y**x", 1, 9),
    ],
)
def test_formulas_get_their_true_range(formula, lower, upper):
    found = enclose_formula(formula, values={"x": (0, 2), "y": "1:3"})
    assert found[0] <= lower
    assert found[1] >= upper
    assert found == pytest.approx((lower, upper), abs=1e-8)


def test_decimals_are_read_exactly():
    lower, upper = enclose_formula("(x + y - 0.3) * 1e20", values={"x": 0.1, "y": (0.2, 0.2)})
    assert lower == upper == 0


def test_a_loose_range_says_so(caplog):
    values = dict.fromkeys("abc", (0, 6))
    lower, upper = enclose_formula("cos(2 * a * b * c) + 2 * sin(a * b * c)**2", values=values)
    assert lower <= 1 <= upper
    assert "further apart" in caplog.text


def test_a_formula_can_use_a_models_names():
    found = enclose_formula("S_h + I_h", model="seir_sei", values={"I_h": "0:50", "E_h": "5:7"})
    assert found == (999993, 999995)


@pytest.mark.parametrize(
    ("formula", "values", "message"),
    [
        ("1 / x", {"x": (0, 1)}, "denominator"),
        ("sqrt(x)", {"x": (-1, 2)}, "may be negative"),
        ("exp(x)", {"x": (0, 1000)}, "no finite bound"),
        ("x * t", {"x": (0, 1)}, "t is the time"),
        ("pi", {"pi": (3, 4)}, "cannot be the name"),
        ("z", {"x": 1}, "unknown name"),
    ],
)
def test_formula_refusals(formula, values, message):
    with pytest.raises(InputError, match=message):
        enclose_formula(formula, values=values)


@pytest.mark.parametrize("place", ["itagui", "neiva"])
def test_r0_at_the_published_values(published, place):
    entry = published[f"lizarralde.{place}_R0"]
    found = enclose_r0("seir_sei_recruitment", values=entry["inputs"]["parameters"])
    assert found == pytest.approx([entry["recomputed"]] * 2, rel=1e-10)


@pytest.mark.parametrize(
    ("model", "box"),
    [
        ("seir_sei", {"beta_h": (0.05, 0.6), "mu_v": (0.05, 0.1), "N_h": (1e6, 2e6)}),
        ("seir_sei_endemic", {"mu_v": (0.05, 0.1), "immune": (0.1, 0.5), "N_h": (1e5, 1e6)}),
        ("seir_sei_recruitment", {"beta_m": (0, 4), "theta_m": (0.58, 0.88), "M_s": (1e6, 2e6)}),
        ("ross_macdonald", {"alpha": (0.3, 0.4), "delta": (1 / 30, 1 / 15)}),
        ("severity", {"alpha": (0.5, 1), "a": (0.2, 0.3), "phi": (0, 1)}),
        (from_toml(CLOSED, "closed"), {"beta": (0.2, 0.4), "S": (500, 990), "R": (0, 100)}),
        (from_toml(TWO_HOSTS, "hosts"), {"a": (0.2, 0.3), "r": (0.1, 0.3), "gamma": (0.1, 0.2)}),
    ],
)
def test_r0_spans_its_values_at_the_corners(model, box):
    corners = np.array(list(itertools.product(*box.values())))
    numbers = DiseaseFree(load_model(model)).number(dict(zip(box, corners.T, strict=True)))
    assert enclose_r0(model, values=box) == pytest.approx((numbers.min(), numbers.max()), rel=1e-8)


def test_r0_can_peak_inside_the_box():
    values = {"beta": "gamma**2 * (1 - gamma)", "gamma": (0.1, 0.8)}
    found = enclose_r0(from_toml(CLOSED, "closed"), values=values)
    assert found == pytest.approx((1.1 * 0.09, 1.1 * 0.25), rel=1e-8)


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        ("predator_prey", {}, "no flow is an infection"),
        ("severity", {"a": (0.2, 0.4)}, "denominator"),
        ("seir_sei", {"beta_h": (-0.1, 0.2)}, "may be negative"),
        ("seir_sei", {"beta_h": "0.1 * (1 + sin(t))"}, "change with time"),
        (from_toml(TWO_HOSTS, "hosts"), {"r": (0.05, 0.3)}, "may be negative"),
    ],
)
def test_r0_refusals(model, values, message):
    with pytest.raises(InputError, match=message):
        enclose_r0(model, values=values)


@pytest.mark.parametrize("place", ["itagui", "neiva"])
def test_the_suggested_inputs_are_the_papers(repository, place):
    names = suggest_box(repository / f"models/{place}.toml").groupby("reason")["name"].agg(set)
    assert names["large elasticity"] == {"beta_m", "beta_h", "mu_m", "gamma_h"}
    assert names["not identifiable"] == {"Lambda", "M_s", "M_e", "M_i"}


def test_one_dominant_input_does_not_hide_transmission():
    assert {"mu_v", "beta_h", "beta_v"} <= set(suggest_box("seir_sei_endemic")["name"])


def test_no_suggestion_without_infection_or_observation(equations):
    with pytest.raises(InputError, match="no ground"):
        suggest_box(equations({"x": (1, "-k * x")}))


@pytest.fixture
def posterior():
    random = np.random.default_rng(0)
    level = np.array([0.08, 0.12]) * random.lognormal(0, 0.02, (2, 500, 2))
    draws = xr.Dataset(
        {
            "beta_h": (("chain", "draw", "date"), level),
            "rho": (("chain", "draw"), random.beta(30, 70, (2, 500))),
            "sigma": (("chain", "draw"), random.random((2, 500))),
        },
        {"date": np.array(["2024-01-07", "2024-01-14"], dtype="M8[ns]")},
    )
    tree = xr.DataTree.from_dict({"posterior": draws})
    tree.attrs["model"] = to_toml(load_model("seir_sei"))
    return tree


@pytest.mark.parametrize("probability", [0.5, 0.9, 1])
def test_a_credible_box_holds_its_share_of_whole_draws(posterior, probability):
    _, box = credible_box(posterior, probability=probability, date="2024-01-15")
    draws = posterior["posterior"].isel(date=1)
    inside = [(lower <= draws[n]) & (draws[n] <= upper) for n, (lower, upper) in box.items()]
    assert set(box) == {"beta_h", "rho"}
    assert probability <= np.all(inside, axis=0).mean() <= probability + 0.005


def test_a_posterior_stands_for_its_model_and_box(posterior, cli, tmp_path):
    model, box = credible_box(posterior)
    expected = enclose(model, [14], values=box | {"rho": 0.5}).table
    assert enclose(posterior, [14], values={"rho": 0.5}).table.equals(expected)
    posterior.to_netcdf(tmp_path / "posterior.nc", engine="h5netcdf")
    result = cli("enclose", tmp_path / "posterior.nc", "--times", 14, "--set", "rho=0.5")
    assert result.stdout == expected.to_csv(index=False, lineterminator="\n")
    assert "holds 90% of" in result.stderr
    assert "stays constant" in result.stderr
