import numpy as np
import pytest

import denguecast as dc
from denguecast.inference.least_squares.polynomial import fit_polynomial

TEMPERATURES = np.repeat(np.linspace(12, 37, 11), 3)


@pytest.fixture(scope="module")
def model():
    return dc.load_model("predator_prey")


@pytest.mark.parametrize(("rate", "degree"), [("epsilon", 4), ("nu", 7), ("delta_a", 4)])
def test_a_published_polynomial_is_recovered_and_goes_back_into_the_model(model, rate, degree):
    fitted = fit_polynomial(TEMPERATURES, model.evaluate({"T": TEMPERATURES})[rate], degree=degree)
    refitted = model.with_values({rate: fitted.expression()})
    assert refitted.values[rate] == pytest.approx(model.values[rate], rel=1e-9)


def test_the_held_out_error_is_that_of_refitting(model):
    noise = np.random.default_rng(0).normal(0, 0.3, len(TEMPERATURES))
    rates = model.evaluate({"T": TEMPERATURES})["epsilon"] + noise
    errors = [
        np.polyval(np.polyfit(TEMPERATURES[t != TEMPERATURES], rates[t != TEMPERATURES], 4), t)
        - rate
        for t, rate in zip(TEMPERATURES, rates, strict=True)
    ]
    fitted = fit_polynomial(TEMPERATURES, rates, degree=4)
    assert fitted.held_out_rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert fitted(23.9) == pytest.approx(model.values["epsilon"], abs=0.3)


def test_a_rate_that_turns_negative_is_warned_of(caplog):
    fit_polynomial([10, 15, 20, 25, 30], [0, 0, 0, 0, 5], degree=2)
    assert "negative" in caplog.text


def test_the_command_reads_decimal_commas_and_skips_blanks(cli, model, tmp_path):
    path = tmp_path / "puntos.csv"
    path.write_text("grados;tasa\n10;0,125\n15;\n20;0,225\n30;0,325\n", encoding="utf-8")
    result = cli("polynomial", path, "--degree", 1)
    assert model.with_values({"nu": result.stdout, "T": 25}).values["nu"] == pytest.approx(0.275)
    assert "Left out 1" in result.stderr
    for options, message in [
        ([3], "needs 4"),
        ([-1], "from 0"),
        ([1, "--rate-column", "x"], "tasa"),
    ]:
        refused = cli("polynomial", path, "--degree", *options)
        assert refused.exit_code == 2
        assert message in refused.stderr
