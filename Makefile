PYTHON ?= python3
BIN := .venv/bin
# Python compiles what it imports and keeps the result, so compiling every file would only cost time and disk.
PIP := $(BIN)/pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
# Where that variable is set, commands outside make would compile their imports again at every start.
COMPILE_ALL := $(BIN)/python -m compileall -qq -j0 -x '/tests/|/transformers/models/' .venv/lib
# On Linux, the usual torch brings several GB of CUDA that windops never uses.
TORCH_CPU_INDEX ?= https://download.pytorch.org/whl/cpu

.PHONY: demo test lint setup drill pages settings-page pins

demo: .venv/.core
	@$(BIN)/windops demo

test: setup
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/.installed

# windops alone: enough for the demo, and for every command but `up`.
.venv/.core: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "windops needs Python 3.11 or newer: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) --no-deps --retries 0 --timeout 5 --index-url $(TORCH_CPU_INDEX) $$(grep '^torch==' requirements.txt) 2>/dev/null \
		|| echo "The CPU build of torch is out of reach; taking the usual one."
	$(PIP) --constraint requirements.txt --editable .
	touch $@

# With Airflow, every extra and the test tools.
.venv/.installed: .venv/.core
	$(PIP) --requirement requirements.txt
	$(if $(PYTHONDONTWRITEBYTECODE),-$(COMPILE_ALL))
	touch $@

# Needs redis-server on the PATH.
drill: setup
	$(BIN)/python -m benchmarks.drill

# The reference pages that are made from the code.
pages settings-page: .venv/.core
	$(BIN)/python scripts/make_settings_page.py > docs/reference/settings.md
	$(BIN)/python scripts/make_commands_page.py > docs/reference/commands.md

# After changing the dependencies in pyproject.toml.
pins:
	$(PIP) --editable '.[airflow,celery,grib,pretrained,dev]'
	$(BIN)/pip freeze --exclude-editable | sed 's/+cpu$$//' > requirements.txt
