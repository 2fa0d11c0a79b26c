"""`pymc_model` under PyMC's own functions. They run uncompiled here, which is far quicker."""

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from pymc.blocking import DictToArrayBijection, RaveledVars
from scipy import stats

import denguecast as dc


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield {"compile_kwargs": {"mode": "FAST_COMPILE"}}


@pytest.fixture(scope="module")
def model(few_cases):
    return dc.pymc_model(few_cases)


@pytest.fixture(scope="module")
def stored(posterior, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "posterior.nc"
    dc.save_result(posterior, path)
    return xr.load_datatree(path).isel(draw=slice(0, 50))


def test_the_graph_shows_the_models_own_variables_by_date(model, few_cases, posterior):
    unknowns = list(posterior["information"]["unknown"].to_numpy())
    assert [variable.name for variable in model.free_RVs] == [*unknowns, "beta_h"]
    assert list(model.coords["date"]) == list(few_cases.dates)
    assert list(model.coords["cases_date"]) == list(few_cases.dates[np.isfinite(few_cases.counts)])
    for name in ("beta_h", "Rt", "expected_cases"):
        assert model.named_vars_to_dims[name] == ("date",)
    drawing = pm.model_to_graphviz(model).source
    assert drawing.count("shape=") == len(unknowns) + 5
    for edge in ("transmission_sd -> beta_h", "beta_h -> states", "expected_cases -> cases"):
        assert edge in drawing


def test_a_sampler_can_record_every_variable_by_name(model):
    recorded = {variable.name for variable in model.unobserved_value_vars}
    assert recorded >= {variable.name for variable in model.unobserved_RVs}


def on_vectors(model, outputs):
    """A function of all the value variables in one vector, and the initial point as one."""
    function = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")
    start = DictToArrayBijection.map(model.initial_point())
    return lambda x: function(DictToArrayBijection.rmap(RaveledVars(x, start[1]))), start.data


def test_both_parameterisations_have_one_posterior(weekly):
    """Exactly: their densities differ by the Jacobian. The epidemic is near rho's bound."""
    cases = weekly([300, 500, 900, 1400, 1100], population=4e4)
    priors = {"gamma_h": pm.Gamma.dist(mu=1 / 7, sigma=0.02)}
    with dc.pymc_model(cases, dc.Assumptions(priors=priors)) as fast:
        share = fast["states"][-1, fast.coords["state"].index("R_h")] / cases.population
        pm.Binomial("survey", n=40, p=share, observed=20)
        pm.Potential("belief", -(fast["Rt"][-1] ** 2))
    plain = fast.copy()
    free = [fast[rv.name] for rv in plain.free_RVs]
    in_plain = [fast.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs) for rv in free]
    mapped, start = on_vectors(fast, fast.replace_rvs_by_values(in_plain))
    fast_density, plain_density = (on_vectors(m, m.logp())[0] for m in (fast, plain))

    def to_plain(point):
        return np.hstack(mapped(point))

    steps = 1e-6 * np.eye(len(start))
    for point in start + np.random.default_rng(0).normal(0, 0.3, (3, len(start))):
        jacobian = [(to_plain(point + step) - to_plain(point - step)) / 2e-6 for step in steps]
        expected = plain_density(to_plain(point)) + np.linalg.slogdet(jacobian).logabsdet
        assert fast_density(point) == pytest.approx(expected, abs=0.005)


def test_the_prior_predictive_is_that_of_the_ensemble_kernel(model, few_cases, uncompiled):
    ours = pm.sample_prior_predictive(500, model=model, random_seed=0, **uncompiled)
    theirs = dc.prior_predictive(few_cases, draws=4000)
    for group, name in (
        ("prior", "Rt"),
        ("prior", "expected_cases"),
        ("prior_predictive", "cases"),
    ):
        for end in (0, -1):
            samples = (tree[group][name][0, :, end] for tree in (ours, theirs))
            assert stats.ks_2samp(*samples).pvalue > 1e-5, name
    growth = (np.diff(np.log(tree["prior"]["Rt"][0]))[:, -1] for tree in (ours, theirs))
    assert stats.ks_2samp(*growth).pvalue > 1e-5


def test_a_stored_posterior_gives_its_own_paths_and_likelihood_again(model, stored, uncompiled):
    options = {"model": model, "progressbar": False, **uncompiled}
    again = pm.sample_posterior_predictive(
        stored, sample_vars=["states", "Rt", "expected_cases"], **options
    )
    for name in ("Rt", "expected_cases"):
        found = again["posterior_predictive"][name]
        xr.testing.assert_allclose(found, stored["posterior"][name], rtol=2e-3)
    pointwise = pm.compute_log_likelihood(stored, extend_inferencedata=False, **options)
    np.testing.assert_allclose(pointwise["cases"], stored["log_likelihood"]["cases"], atol=0.01)


def test_the_posterior_predictive_of_a_stored_posterior(model, stored, posterior, uncompiled):
    drawn = pm.sample_posterior_predictive(stored, model, progressbar=False, **uncompiled)
    ours, theirs = (tree["posterior_predictive"]["cases"][..., -1] for tree in (drawn, posterior))
    assert stats.ks_2samp(ours.to_numpy().ravel(), theirs.to_numpy().ravel()).pvalue > 1e-5


def test_an_intervention_on_transmission_gives_the_odes_answer(model, stored, uncompiled):
    draw = stored.isel(chain=[0], draw=[0])
    halved = pm.do(model, {"beta_h": np.full(8, 0.01)})
    names = ["states", "expected_cases"]
    found = pm.sample_posterior_predictive(
        draw, halved, sample_vars=names, progressbar=False, **uncompiled
    )["posterior_predictive"].isel(chain=0, draw=0)
    opening = found["states"][0].to_series().to_dict()
    values = {"N_h": 2e4, "beta_h": 0.01, **opening}
    solved = dc.ode("seir_sei_endemic", 7 * np.arange(1, 8), values)["onset"].eval()
    expected = draw["posterior"]["rho"].item() * solved
    np.testing.assert_allclose(found["expected_cases"][1:], expected, rtol=1e-3)


def test_the_density_and_its_gradient_are_the_same_under_jax(model):
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_logp

    point = {name: value + 0.1 for name, value in model.initial_point().items()}
    value, gradients = jax.value_and_grad(get_jaxified_logp(model))(list(point.values()))
    expected = model.compile_fn([model.logp(), model.dlogp()], inputs=model.value_vars)(point)
    np.testing.assert_allclose(np.hstack([value, *gradients]), np.hstack(expected), rtol=1e-6)
