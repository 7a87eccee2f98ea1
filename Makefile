PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo fmus docs test lint bench clean

demo: .venv/.installed
	$(BIN)/sofc-cosim run power-module

fmus: .venv/.installed
	$(BIN)/python build_fmus.py

docs: .venv/.installed
	$(BIN)/python docs/fmu_reference.py

test: .venv/.installed-test
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/.installed-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv build results

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
