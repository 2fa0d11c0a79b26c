import subprocess
import sys

from denguecast.cli.reading import Source

PANEL = "city;date;cases\nCali;2024-01-07;1\nCali;2024-01-21;3\n=Bello;2024-01-07;{}\n"
CALI = "date,cases\n2024-01-07,1\n2024-01-14,\n2024-01-21,3\n"


def test_one_place_from_standard_input(cli):
    result = cli("read", "-", "--region", "cali", stdin=PANEL.format(2).encode("utf-16"))
    assert (result.exit_code, result.stdout) == (0, CALI)
    assert "Cali: 4 cases, from 'cases' by 'date'; 3 weeks starting on Sunday" in result.stderr
    assert "1 missing (2024-01-14)" in result.stderr


def test_several_places_are_named_and_stay_text(cli, save):
    lines = cli("read", save(PANEL.format(2))).stdout.splitlines()
    assert (lines[0], lines[-1]) == ("region,date,cases", "'=Bello,2024-01-07,2")


def test_a_bad_place_gives_status_3_and_the_others(cli, save):
    result = cli("read", save(PANEL.format(-2)))
    assert (result.exit_code, result.stdout.count("Cali,")) == (3, 3)
    assert "=Bello is left out" in result.stderr


def test_bad_input_gives_status_2_and_keeps_the_earlier_output(cli, save, tmp_path):
    out = save("earlier", "out.csv")
    result = cli("read", tmp_path / "absent.csv", "--out", out)
    assert (result.exit_code, out.read_text()) == (2, "earlier")
    assert "absent.csv" in result.stderr


def test_the_arguments_read_the_same_cases_again(cli, save):
    options = {"population": 1234567.0, "where": ("city=Cali", "cases!=9"), "date_order": "dmy"}
    result = cli("read", *Source(str(save(PANEL.format(2))), options).arguments())
    assert result.stdout == CALI
    assert "population 1,234,567" in result.stderr


def test_help_imports_nothing_heavy():
    script = (
        "import sys, denguecast.cli.commands.read, denguecast.cli.commands.fetch;"
        "sys.exit(bool({'numpy', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
