import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import denguecast as dc
from denguecast.analysis.overview import analyze
from denguecast.analysis.thresholds import sweep
from denguecast.model.loading import built_in_models, to_toml
from denguecast.report.figures.analysis import plot_elasticities

MU = 1 / 25550
SIR = ["S => I: beta * S * I / N", "I -> R: gamma * I"]


def quick(model, **options):
    return analyze(model, sobol=False, **options)


def kinds(analysis):
    return [(e.kind, e.stability) for e in analysis.equilibria]


def noted(analysis, words):
    return any(words in note for note in analysis.notes)


def formula_value(model, formula):
    return model.with_values({next(iter(model.states)): formula.text}).values[
        next(iter(model.states))
    ]


@settings(max_examples=10)
@given(beta=st.floats(0.02, 5), gamma=st.floats(0.02, 1), people=st.floats(1e2, 1e9))
def test_sir_agrees_with_the_textbook(sir, beta, gamma, people):
    analysis = quick(sir, values={"beta": beta, "gamma": gamma, "N": people})
    r0 = beta / (gamma + MU)
    assert analysis.r0 == pytest.approx(r0)
    assert analysis.r0_human_to_human is None
    assert analysis.elasticities["gamma"] == pytest.approx(-gamma / (gamma + MU))
    assert analysis.reproduction.critical_values["beta"] == pytest.approx(gamma + MU)
    assert analysis.reproduction.formula.text == "beta/(gamma + mu)"
    if r0 > 1:
        assert kinds(analysis) == [("disease-free", "unstable"), ("endemic", "stable")]
        assert analysis.equilibria[1].state["S"] == pytest.approx(people / r0)
    else:
        assert kinds(analysis) == [("disease-free", "stable")]


@pytest.mark.parametrize("name", built_in_models())
def test_every_built_in_model_has_a_formula_that_gives_its_number(name):
    model = dc.load_model(name)
    analysis = quick(model)
    for number in [analysis.reproduction] if analysis.r0 else analysis.offspring.values():
        assert formula_value(model, number.formula) == pytest.approx(number.value)
    assert [e.stability for e in analysis.equilibria].count("stable") == 1


def test_r0_of_a_closed_population_counts_the_immune_as_susceptible(build):
    flows = ["S => I: beta * S * I / (S + I + R)", "I -> R: gamma * I"]
    analysis = quick(build(flows), values={"R": 3e5})
    assert analysis.r0 == pytest.approx(3)
    assert analysis.rt[0] == pytest.approx(3 * 0.7, rel=1e-4)
    assert noted(analysis, "no endemic equilibrium")


def test_a_conserved_total_is_kept_and_does_not_decide_stability(build):
    analysis = quick(build([*SIR, "R -> S: R / 100"]))
    assert kinds(analysis) == [("disease-free", "unstable"), ("endemic", "stable")]
    assert sum(analysis.equilibria[1].state.values()) == pytest.approx(1e6)


def test_a_backward_bifurcation_shows_both_endemic_states(build):
    treated = ["I -> R: 0.5 * I / (1 + I / 100)", "R -> S: R / 100"]
    analysis = quick(build([*SIR, *treated], demography=True))
    assert analysis.r0 < 1
    assert sorted(kinds(analysis)[1:]) == [("endemic", "stable"), ("endemic", "unstable")]


def test_two_serotypes_have_the_larger_r0_and_four_equilibria(build):
    states = {"S": "'N'", "I1": 10, "I2": 10, "R1": 0, "R2": 0, "J1": 0, "J2": 0}
    flows = ["-> S: mu * N", *(f"{name} ->: mu * {name}" for name in states)]
    for own, other, rate in [(1, 2, "beta"), (2, 1, "second")]:
        force = f"{rate} * (I{own} + 1.2 * J{own}) / N"
        flows += [f"S => I{own}: {force} * S", f"R{other} => J{own}: {force} * R{other}"]
        flows += [f"I{own} -> R{own}: gamma * I{own}", f"J{own} ->: gamma * J{own}"]
    analysis = quick(build(flows, states, second=0.4))
    assert analysis.r0 == pytest.approx(0.4 / (0.1 + MU))
    assert analysis.reproduction.formula.text == "max(beta/(gamma + mu), second/(gamma + mu))"
    assert [e.stability for e in analysis.equilibria] == ["unstable"] * 3 + ["stable"]


def test_seasonal_forcing_is_averaged_and_said_so(build):
    flows = ["S => I: lambda * S * I / N", "I -> R: gamma * I"]
    forced = {"a": 0.4, "lambda": "'beta * (1 + a * cos(2 * pi * t / 365 + 1))**2'"}
    model = build(flows, demography=True, **forced)
    analysis = quick(model)
    assert analysis.r0 == pytest.approx(0.3 * (1 + 0.4**2 / 2) / (0.1 + MU))
    assert analysis.rt[0] == pytest.approx(3 * (1 + 0.4 * np.cos(1)) ** 2, rel=1e-3)
    assert analysis.equilibria is None
    assert noted(analysis, "approximate")
    assert noted(analysis, "No equilibria")
    assert len(quick(model, values={"a": 0}).equilibria) == 2


def test_roots_exponentials_and_powers(build):
    infection = "S => I: beta * sqrt(c) * (S / N)**k * I * exp(-I / N)"
    analysis = quick(build([infection, "I -> R: log(c) * I"], demography=True, c=1.2, k=0.9))
    assert analysis.r0 == pytest.approx(0.3 * 1.2**0.5 / (np.log(1.2) + MU))
    assert analysis.equilibria[1].state["S"] == pytest.approx(1e6 / analysis.r0 ** (1 / 0.9), 1e-3)


def test_a_power_of_the_infected_has_an_r0_only_if_it_is_one(build):
    model = build(["S => I: beta * S * I**k / N", "I -> R: gamma * I"], demography=True, k=0.9)
    assert quick(model).r0 is None
    assert kinds(quick(model)) == [("disease-free", "unknown"), ("endemic", "stable")]
    assert quick(model, values={"k": 1}).r0 == pytest.approx(0.3 / (0.1 + MU))


def test_many_linked_patches_fall_back_to_numbers(build):
    rates, flows, states = np.linspace(0.2, 0.4, 8), [], {}
    for i, rate in enumerate(rates):
        states |= {f"S{i}": "'N'", f"I{i}": 1}
        flows += [f"S{i} => I{i}: {rate} * S{i} * I{i} / N", f"I{i} ->: gamma * I{i}"]
        flows += [f"I{i} -> I{(i + step) % 8}: I{i} / 50" for step in (1, -1)]
    ring = np.roll(np.eye(8), 1, axis=0)
    leaving = 0.14 * np.eye(8) - 0.02 * (ring + ring.T)
    analysis = quick(build(flows, states))
    assert analysis.r0 == pytest.approx(
        max(np.linalg.eigvals(np.diag(rates) @ np.linalg.inv(leaving)).real)
    )
    assert analysis.reproduction.formula is None
    assert noted(analysis, "number only")


def test_r0_follows_mosquitoes_that_can_die_out(build):
    flows = ["S => I: beta * S * W / N", "I -> R: gamma * I", "V => W: 0.2 * V * I / N"]
    flows += ["-> V: eggs * (V + W) * (1 - (V + W) / N)", "V ->: V / 10", "W ->: W / 10"]
    model = build(flows, {"S": "'N'", "I": 1, "R": 0, "V": 5, "W": 0}, demography=True, eggs=0.4)
    eggs = np.array([0.05, 0.11, 0.4, 30])
    expected = np.sqrt(0.3 * 0.2 * np.maximum(1 - 0.1 / eggs, 0) / (0.1 * (0.1 + MU)))
    np.testing.assert_allclose(sweep(model, {"eggs": eggs})["R0"], expected)
    assert formula_value(model, quick(model).reproduction.formula) == pytest.approx(expected[2])


def test_parts_that_do_not_apply_are_null_with_a_reason(build):
    document = json.loads(analyze(build(["-> X: gamma"], {"X": 1})).to_json())
    for part in ("r0", "elasticities", "equilibria", "identifiability"):
        assert document[part] is None
        assert any(part in note.lower() for note in document["notes"])


def test_a_population_that_grows_for_ever_has_no_r0():
    analysis = quick("severity", values={"a": 0.5})
    assert analysis.r0 is None
    assert noted(analysis, "never comes to rest")
    assert analysis.identifiability.rank == 2


def test_negative_rates_give_no_offspring_number(caplog):
    table = sweep("predator_prey", {"T": [5, 23.9, 45]})
    assert table["Q"].isna().tolist() == [True, False, True]
    assert "undefined at 2 of 3" in caplog.text


@pytest.mark.parametrize(("place", "times"), [("itagui", "198"), ("neiva", "80")])
def test_the_colombian_starts_are_far_from_equilibrium(repository, place, times):
    analysis = quick(repository / f"models/{place}.toml")
    assert analysis.r0 < 1
    assert noted(analysis, f"M_s starts at {times} times")


def test_a_start_near_equilibrium_is_not_remarked_on():
    assert not noted(quick("seir_sei"), "far from")


def test_sobol_indices_match_the_exact_ones_of_a_product(build):
    model = build(["S => I: beta * S * I / N", "I -> R: I / gamma"])
    means, variances = np.array([0.6, 0.125]), np.array([0.8, 0.15]) ** 2 / 12
    total = np.prod(means**2 + variances) - np.prod(means**2)
    first = variances * means[::-1] ** 2 / total
    indices = analyze(model).reproduction.sobol
    assert [indices[p]["first"] for p in ("beta", "gamma")] == pytest.approx(first, abs=0.005)
    assert [indices[p]["total"] for p in ("gamma", "beta")] == pytest.approx(1 - first, abs=0.005)


@pytest.fixture(scope="module")
def posterior():
    generator = np.random.default_rng(0)
    level = generator.lognormal(np.log(2), 0.3, (2, 300, 1))
    variables = {
        "M_over_H": (("chain", "draw", "date"), level * [0.25, 1, 4]),
        "rho": (("chain", "draw"), generator.uniform(size=(2, 300))),
        "h": (("chain", "draw", "date"), np.ones((2, 300, 3))),
    }
    dates = np.array(["2020-01-05", "2020-01-12", "2020-01-19"], "M8[ns]")
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset(variables, {"date": dates})})
    tree.attrs["model"] = to_toml(dc.load_model("ross_macdonald"))
    return tree


def test_a_posterior_gives_intervals(posterior, tmp_path):
    density = posterior["posterior"]["M_over_H"].to_numpy()[..., 1]
    r0 = np.sqrt(0.3352**2 * 0.0834 * 0.2499 * density / (0.0333 * 0.1))
    posterior.to_netcdf(tmp_path / "posterior.nc", engine="h5netcdf")
    analysis = quick(tmp_path / "posterior.nc")
    intervals = analysis.reproduction.intervals
    assert intervals["value"] == pytest.approx(np.quantile(r0, [0.05, 0.5, 0.95]))
    assert intervals["elasticities"]["alpha"] == pytest.approx([1, 1, 1])
    assert "90% interval" in str(analysis)
    assert len(plot_elasticities(analysis).axes[0].patches) == 6
    assert quick(posterior, date="2020-01-22").r0 == pytest.approx(2 * analysis.r0)


@pytest.mark.parametrize("date", ["2019-01-01", "2020-01-26", "yesterday"])
def test_a_date_outside_the_posterior_is_refused(posterior, date):
    with pytest.raises(dc.InputError, match=r"YYYY-MM-DD|2020-01-05"):
        analyze(posterior, date=date)


def test_a_posterior_in_a_newer_format_is_refused(posterior):
    newer = posterior.copy()
    newer.attrs = posterior.attrs | {"format_version": 2, "denguecast_version": "9.0"}
    with pytest.raises(dc.InputError, match="Upgrade denguecast"):
        analyze(newer)


def test_the_command_prints_json_or_text(cli):
    document = json.loads(cli("analyze", "ross_macdonald", "--set", "gamma=0.2", "--json").stdout)
    assert document["r0"] == pytest.approx(1.01766582407 / 2**0.5)
    assert document["r0_human_to_human"] == pytest.approx(document["r0"] ** 2)
    assert document["elasticities"]["alpha"] == 1
    assert document["equilibria"][0]["stability"] == "stable"
    assert document["identifiability"]["identifiable"] == ["delta"]
    text = cli("analyze", "predator_prey", "--observe", "m_a", "--no-sobol").stdout
    assert "Q = 21.919" in text
    assert "Q0 = 2.9718" in text
    assert "Identifiability from m_a" in text


@pytest.mark.parametrize("second", [[], ["--over", "delta=0.03,0.05"]])
def test_the_sweep_command_writes_a_table_and_a_figure(cli, tmp_path, second):
    picture = tmp_path / "sweep.png"
    result = cli("sweep", "ross_macdonald", "--over", "alpha=0:1:3", *second, "--plot", picture)
    assert len(result.stdout.splitlines()) == 1 + 3 * (2 if second else 1)
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze", "severity", "--unknown", "beta"], "Did you mean"),
        (["analyze", "severity", "--observe", "I_F"], "Did you mean"),
        (["analyze", "severity", "--date", "2020-01-01"], "posterior"),
        (["analyze", "severity", "--times", "-1"], "not negative"),
        (["analyze", "absent.nc"], "Cannot read"),
        (["sweep", "severity", "--over", "a=0:1:1.5"], "COUNT"),
        (["sweep", "severity", "--over", "a"], "expected numbers"),
        (["sweep", "severity", "--over", "a=0:1:9999", "--over", "r=0:1:9999"], "250,000"),
        (["sweep", "severity", "--over", "a=0", "--over", "r=0", "--over", "phi=0"], "one or two"),
        (["sweep", "severity", "--over", "a=0:1", "--plot", "figure.doc"], ".png"),
    ],
)
def test_bad_input_is_refused(cli, arguments, message):
    result = cli(*arguments)
    assert result.exit_code == 2
    assert message in result.stderr
