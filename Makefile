PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test lint drill pins settings-page

setup: .venv/.installed

.venv/.installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "windops needs Python 3.11 or newer: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt --editable .
	touch $@

demo: setup
	@$(BIN)/windops demo

test: setup
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs redis-server on the PATH.
drill: setup
	$(BIN)/python -m benchmarks.drill

settings-page: setup
	$(BIN)/python scripts/make_settings_page.py > docs/reference/settings.md

# After changing the dependencies in pyproject.toml.
pins:
	$(BIN)/pip install --quiet --editable '.[airflow,celery,grib,dev]'
	$(BIN)/pip freeze --exclude-editable | sed 's/+cpu$$//' > requirements.txt
