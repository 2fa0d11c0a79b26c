import csv
from fractions import Fraction

import pytest

from denguecast import InputError
from denguecast.analysis.enclosure.trajectories import enclose
from denguecast.report.figures.enclosure import plot_enclosure

BOX = ("seir_sei_recruitment", "--set", "beta_m=0.12:0.15")


def rows(result):
    assert result.exit_code == 0
    return list(csv.reader(result.stdout.splitlines()))


def test_a_row_for_each_time_as_asked_and_each_state(cli):
    header, *table = rows(cli("enclose", *BOX, "--times", "10,1", "--cumulative", "onset"))
    assert header == ["time", "state", "lower", "upper"]
    assert [float(row[0]) for row in table] == [10] * 8 + [1] * 8
    assert [row[1] for row in table[5:8]] == ["H_i", "H_r", "onset"]
    assert list(map(float, table[5][2:])) == pytest.approx([32.978512, 38.547533])


def test_printed_bounds_hold_as_decimals(cli, equations):
    model = equations({"x": ("k", "1 / 3")})
    _, (*_, lower, upper) = rows(cli("enclose", model, "--set", "k=0.1:2/3", "--times", "0.1"))
    assert 0 <= Fraction(4, 30) - Fraction(lower) < 1e-8
    assert 0 <= Fraction(upper) - Fraction(7, 10) < 1e-8


def test_a_blow_up_prints_the_verified_times_and_a_warning(cli, equations, tmp_path):
    model, plot = equations({"x": (1, "x**2")}), tmp_path / "bounds.svg"
    result = cli("enclose", model, "--times", "0.5,2", "--plot", plot)
    assert [row[0] for row in rows(result)] == ["time", "0.5"]
    assert "WARNING: There are no bounds from day 2 on" in result.stderr
    assert "no bounds from day 2" in plot.read_text(encoding="utf-8")


def test_the_other_tasks(cli):
    assert float(rows(cli("enclose", *BOX, "--r0"))[1][1]) == pytest.approx(0.754974)
    assert rows(cli("enclose", "--formula", "x * x", "--set", "x=-1:2"))[1][1:] == ["0.0", "4.0"]
    assert rows(cli("enclose", *BOX, "--suggest"))[1][0] == "mu_m"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (BOX, "Give one of"),
        ((*BOX, "--r0", "--times", 1), "Give one of"),
        (("--times", 1), "Missing argument"),
        ((*BOX, "--r0", "--budget", 1), "goes with --times"),
        ((*BOX, "--r0", "--date", "2024-01-01"), "needs a posterior"),
        ((*BOX, "--times", 1, "--set", "H=0:1e6"), "Narrow H to keep it away from zero"),
        ((*BOX, "--times", 1, "--set", "mu_m=0.3:0.2"), "as in 0.2:0.3"),
    ],
)
def test_refusals(cli, arguments, message):
    result = cli("enclose", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_band_plot_draws_the_bounds():
    result = enclose("seir_sei_recruitment", range(25), values={"beta_m": (0.12, 0.15)})
    figure = plot_enclosure({"one": result, "two": result}, states=["H_i"])
    assert [axes.get_title() for axes in figure.axes] == ["one", "two"]
    infectious = result.table[result.table["state"] == "H_i"]
    drawn = [list(line.get_ydata()) for line in figure.axes[0].lines]
    assert drawn == [list(infectious["lower"]), list(infectious["upper"])]
    with pytest.raises(InputError, match="Did you mean 'H_i'"):
        plot_enclosure(result, states=["Hi"])
