import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import example, given
from hypothesis import strategies as st

import denguecast as dc
from denguecast.analysis.averaging import without_time
from denguecast.analysis.disease_free import DiseaseFree
from denguecast.kernels.compiled import DEFAULT_CONTROL, kernels_for
from denguecast.kernels.system import System
from denguecast.model.loading import from_toml

# Independent problems with exact solutions, in one model so that it is compiled once.
SWITCHED = from_toml(
    """
    name = "switched"
    time_unit = "day"
    [parameters]
    on = 10
    length = 5
    ramp = 9
    limit = 3
    pace = 0
    share = 0.5
    warm = -1
    relay = 0
    during = "step(t - on) * step(on + length - t)"
    [states]
    pulsed = 1
    either = 0
    ramped = 1
    grown = 1
    seasonal = 0
    rooted = 0
    stock = 5
    stuck = 1
    [flows]
    pulse = { from = "pulsed", rate = "0.3 * during * pulsed" }
    nested = { to = "either", rate = "max(step(t - on), 2 * step(t - ramp))" }
    slope = { from = "ramped", rate = "0.02 * min(t, ramp) * ramped" }
    growth = { to = "grown", rate = "(0.2 - 0.15 * step(grown - limit)) * grown" }
    season = { to = "seasonal", rate = "step(cos(pace * t) - share)" }
    root = { to = "rooted", rate = "sqrt(max(warm - t, 0))" }
    use = { from = "stock", rate = "0.37 * step(stock)" }
    feedback = { to = "stuck", rate = "relay * (1 - 2 * step(stuck - 2))" }
    [observed]
    cases = "pulse"
    """,
    "switched",
)
SYSTEM = System.of(SWITCHED, [sympy.Symbol("pulse")])
EDGES = 7.0 * np.arange(5)


def solve(**values):
    """The last states, and a function for the slopes of one of them."""
    kernels, values = kernels_for(SYSTEM), SWITCHED.values | values
    initial = np.array([values[name] for name in SYSTEM.states])
    constants = np.array([values[name] for name in SYSTEM.parameters])
    inputs = (constants, np.empty((4, 0)), np.empty(0, dtype=np.int64), EDGES)
    states, totals, tape = kernels.solve(initial, *inputs, tuple(DEFAULT_CONTROL))

    def slopes(state):
        seeds = np.zeros(states.shape)
        seeds[-1, SYSTEM.states.index(state)] = 1
        found = np.concatenate(kernels.adjoint(*inputs, tape, seeds, 0 * totals)[:2])
        return dict(zip((*SYSTEM.states, *SYSTEM.parameters), found, strict=True))

    return dict(zip(SYSTEM.states, states[-1], strict=True)), slopes


@given(st.floats(0.01, 14), st.floats(1e-4, 13), st.floats(14.5, 27))
@example(7.0, 7.0, 21.0)
@example(7 - 1e-13, 1e-4, 21 + 1e-13)
def test_a_switch_in_time_keeps_solution_and_gradient_wherever_it_falls(on, length, ramp):
    states, slopes = solve(on=on, length=length, ramp=ramp)
    pulsed, ramped = np.exp(-0.3 * length), np.exp(-0.02 * ramp * (28 - ramp / 2))
    assert states["pulsed"] == pytest.approx(pulsed, rel=1e-4)
    assert slopes("pulsed")["length"] == pytest.approx(-0.3 * pulsed, rel=1e-4)
    assert slopes("pulsed")["on"] == pytest.approx(0, abs=1e-4 * pulsed)
    assert states["ramped"] == pytest.approx(ramped, rel=1e-4)
    assert slopes("ramped")["ramp"] == pytest.approx(-0.02 * (28 - ramp) * ramped, rel=1e-4)
    assert states["either"] == pytest.approx(56 - on - ramp)
    assert [slopes("either")[name] for name in ("on", "ramp")] == pytest.approx([-1, -1])
    exact = dc.simulate(SWITCHED, [28], values={"on": on, "length": length, "ramp": ramp})
    assert [exact["pulsed"][0], exact["ramped"][0]] == pytest.approx([pulsed, ramped], rel=1e-6)


@given(st.floats(1.1, 200))
def test_a_switch_in_a_state_moves_with_it(limit):
    states, slopes = solve(limit=limit)
    exact = limit**0.75 * np.exp(0.05 * 28)
    assert states["grown"] == pytest.approx(exact, rel=1e-4)
    assert slopes("grown")["limit"] == pytest.approx(0.75 * exact / limit, rel=1e-4)
    assert slopes("grown")["grown"] == pytest.approx(0.25 * exact, rel=1e-4)
    assert states["stock"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("cycles", "share"), [(1, 0.5), (3, 0.9999), (112, 0), (200, -0.99)])
def test_no_turn_of_a_periodic_switch_is_stepped_over(cycles, share):
    states, slopes = solve(pace=2 * np.pi * cycles / 28, share=share)
    assert states["seasonal"] == pytest.approx(28 * np.arccos(share) / np.pi, rel=1e-6)
    assert slopes("seasonal")["share"] == pytest.approx(-28 / np.pi / np.sqrt(1 - share**2))


def test_a_maximum_guards_a_root():
    states, slopes = solve(warm=9.3)
    assert states["rooted"] == pytest.approx(9.3**1.5 / 1.5, rel=1e-4)
    assert slopes("rooted")["warm"] == pytest.approx(9.3**0.5, rel=0.05)


def test_a_switch_that_never_settles_is_named_as_the_cause():
    assert np.isnan(solve(relay=1)[0]["stuck"])
    with pytest.raises(dc.SolverError, match="on and off without end"):
        dc.simulate(SWITCHED, [28], values={"relay": 1})


def test_each_member_of_an_ensemble_switches_at_its_own_time():
    lengths = np.linspace(0.1, 15, 70)
    states, parameters = (
        np.outer([SWITCHED.values[name] for name in names], np.ones(70))
        for names in (SYSTEM.states, SYSTEM.parameters)
    )
    parameters[SYSTEM.parameters.index("length")] = lengths
    parameters[SYSTEM.parameters.index("relay"), 3] = 1
    ends, totals = kernels_for(SYSTEM).ensemble_step(states, parameters, 0.0, 28.0, 1e-4)
    np.testing.assert_allclose(np.delete(ends[0] * np.exp(0.3 * lengths), 3), 1, rtol=1e-4)
    assert np.isnan(ends[:, 3]).all() and totals[0, 4] == pytest.approx(1 - ends[0, 4])


@pytest.mark.parametrize(
    "method",
    [
        lambda: dc.enclose(SWITCHED, [1], values={"pulsed": (1, 2)}),
        lambda: dc.enclose_formula("min(a, 2)", values={"a": (1, 3)}),
        lambda: dc.identifiability(SWITCHED, ["on"]),
    ],
)
def test_methods_that_need_smooth_equations_name_the_switch(method):
    with pytest.raises(dc.InputError, match=r"needs smooth equations, and (step|min|max)\("):
        method()


def test_a_switch_between_known_values_is_no_obstacle_to_them():
    model = dc.load_model("seir_sei").with_values({"mu_v": "max(1 / 14, mu_h) * step(rho)"})
    plain = dc.load_model("seir_sei").with_values({"mu_v": "1 / 14"})
    unknown, box = ["beta_h", "beta_v", "N_v"], {"beta_h": (0.1, 0.2)}
    assert dc.identifiability(model, unknown) == dc.identifiability(plain, unknown)
    assert dc.enclose_r0(model, values=box) == dc.enclose_r0(plain, values=box)


def test_least_squares_finds_when_a_switch_came_and_what_it_cannot_find():
    days = np.arange(29)
    counts = -1e4 * np.diff(np.exp(-0.3 * np.clip(days - 10.4, 0, 6.3)))
    cases = dc.Cases(pd.date_range("2020-01-05", periods=4, freq="7D"), counts.reshape(4, 7).sum(1))
    unknown = {"on": (8, 13), "length": (4, 7.5), "ramp": (1, 9)}
    fit = dc.fit(cases, SWITCHED, unknown=unknown, values={"pulsed": 1e4}, starts=2)
    assert [fit.model.values[name] for name in ("on", "length")] == pytest.approx([10.4, 6.3], 1e-4)
    assert fit.identifiability.not_identifiable == ("ramp",)


def test_a_campaign_of_no_strength_leaves_the_model_smooth(repository):
    model = dc.load_model(repository / "models/patches.toml")
    assert dc.identifiability(model).identifiable == ("beta_h", "beta_v")
    with pytest.raises(dc.InputError, match="needs smooth equations"):
        dc.identifiability(model, ["beta_h", "kill_town"])


def test_r0_takes_a_periodic_switch_at_its_mean_and_a_campaign_as_at_the_start():
    half_the_year = "0.1 * (1 + step(sin(2 * pi * t / 365))) * (1 - step(t - 30) / 2)"
    switched, steady = (
        DiseaseFree(without_time(dc.load_model("seir_sei").with_values({"beta_h": beta}))[0])
        for beta in (half_the_year, 0.15)
    )
    assert switched.number({}) == pytest.approx(steady.number({}))
