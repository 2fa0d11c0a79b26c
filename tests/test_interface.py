import subprocess
import sys

import pytest

import denguecast as dc
from denguecast.cli.main import main

COMMANDS = main.list_commands(None)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(cli, command):
    assert f"denguecast {command} " in cli(command, "--help").stdout.partition("Example")[2]


def test_help_imports_nothing_heavy():
    program = (
        "import sys; from denguecast.cli.main import main; main(['--help'], standalone_mode=False);"
        "sys.exit(' '.join({'numpy', 'pandas', 'sympy', 'rich'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.DEVNULL)


def test_a_mistyped_command_gets_a_suggestion(cli):
    result = cli("forcast")
    assert result.exit_code == 2
    assert "Did you mean 'forecast'" in result.stderr


def test_the_reference_page_has_every_command_and_public_name(repository):
    page = (repository / "docs/reference.md").read_text(encoding="utf-8")
    for name in {*COMMANDS, *dc.__all__}:
        assert f"`{name}" in page
    for name in dc.__all__:
        assert getattr(dc, name).__doc__
