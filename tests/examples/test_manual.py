"""The manual's `python` and `bash` blocks run, in order, in an empty folder.

A block whose first line is `# NAME.toml` or `# NAME.csv` is written there as that file. Blocks
marked `sh` are not run, since they need the reader's own files; their flags are checked.
"""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from denguecast.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *kinds):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(kind, code) for kind, code in found if not kinds or kind in kinds]


def commands(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[:1] == ["denguecast"]]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python", "bash")], ids=lambda p: p.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for kind, code in blocks(page):
        if file := re.match(r"# (\w+\.(?:toml|csv))\n", code):
            Path(file[1]).write_text(code[file.end() :], encoding="utf-8")
        elif kind == "python":
            exec(compile(code, page.name, "exec"), names)
        elif kind == "bash":
            for words in commands(code):
                result = cli(*words)
                assert result.exit_code == 0, result.stderr
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_exist(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    for _, code in blocks(page, "sh"):
        for name, *words in commands(code):
            command = main.get_command(None, name)
            parts = [command, *getattr(command, "commands", {}).values()]
            known = {
                flag for part in parts for p in part.params for flag in (*p.opts, *p.secondary_opts)
            }
            assert {word for word in words if word.startswith("--")} <= known | {"--help"}
