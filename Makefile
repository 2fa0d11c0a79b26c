# The first Python that is 3.12 or newer, on the PATH or under pyenv. Set PYTHON to choose another.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python \
		"$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do \
	"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null \
		&& echo "$$python" && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt

.PHONY: install demo test lint

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@test -n "$(PYTHON)" || { echo "denguecast needs Python 3.12 or newer. Install it," \
		"or run: make PYTHON=/path/to/python" >&2; exit 2; }
	test -x $(BIN)/uv || { "$(PYTHON)" -m venv .venv && $(BIN)/python -m pip install --quiet uv; }
	$(INSTALL) --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/denguecast demo --out results

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
