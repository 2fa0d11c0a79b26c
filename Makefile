# Every Python that is 3.12 or newer, on the PATH or under pyenv. Set PYTHON to choose one.
PYTHONS = $(shell for python in python3 python3.12 python3.13 python \
		"$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do \
	"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null \
		&& echo "$$python"; done)
PYTHON ?= $(firstword $(PYTHONS))
# The wheel is tried on the last one found, so that a machine with two tests both.
WHEEL_PYTHON ?= $(or $(lastword $(PYTHONS)),$(PYTHON))
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --constraint constraints.txt

# The tests of the main job, which must pass without the real data in ../shared.
MAIN_JOB := tests/workflow tests/report tests/release tests/forecasting/test_state.py \
	tests/examples/test_manual.py tests/test_inputs.py tests/test_platforms.py
PYTEST := OMP_NUM_THREADS=1 "$(CURDIR)/$(BIN)/pytest" --numprocesses 2 --dist loadfile

.PHONY: install demo test test-ci lint wheel validate benchmark constraints

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@test -n "$(PYTHON)" || { echo "denguecast needs Python 3.12 or newer. Install it," \
		"or run: make PYTHON=/path/to/python" >&2; exit 2; }
	test -x $(BIN)/uv || { "$(PYTHON)" -m venv .venv && $(BIN)/python -m pip install --quiet uv; }
	$(INSTALL) --python $(BIN)/python --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/denguecast demo --out results

test: install
	$(PYTEST)

# Every test once. The main job's run in a copy with no ../shared, where asking for it is a failure.
test-ci: install
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; mkdir "$$scratch/clone"; \
	tar -c --exclude=.git --exclude=.venv --exclude=__pycache__ --exclude='.*_cache' . | tar -x -C "$$scratch/clone"; \
	cd "$$scratch/clone"; CI=true $(PYTEST) $(MAIN_JOB)
	CI=true $(PYTEST) $(addprefix --ignore ,$(MAIN_JOB))

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The wheel is built from the sdist, so this checks both.
wheel: install
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/uv build --quiet --python $(BIN)/python --out-dir "$$scratch"; \
	$(BIN)/uv venv --quiet --python "$(WHEEL_PYTHON)" "$$scratch/env"; \
	$(INSTALL) --python "$$scratch/env" "$$scratch"/*.whl; \
	cd "$$scratch"; env/bin/python --version; env/bin/denguecast demo --out results; \
	test -s results/report.html; grep -q image/png results/report.ipynb; \
	if grep -q 'Its checks failed' results/report.html; then exit 1; fi; \
	test -f env/lib/*/site-packages/denguecast/py.typed

validate: install
	$(BIN)/python validation/real_series.py
	$(BIN)/python validation/simulated_truth.py 210
	$(BIN)/python validation/scaling.py

benchmark: install
	$(INSTALL) --python $(BIN)/python --editable ".[benchmarks]"
	$(BIN)/python benchmarks/gradient.py
	$(BIN)/python benchmarks/ensemble.py
	$(BIN)/python benchmarks/filter_step.py
	$(BIN)/python benchmarks/commands.py

constraints: install
	$(BIN)/uv pip compile --quiet --upgrade --all-extras --no-header --no-annotate \
		--python $(BIN)/python pyproject.toml --output-file constraints.txt
