PYTHON ?= python3
# Not the user's .venv: compiled kernels left by a plain install there would hide an editable one.
VENV := .venv-dev
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed

.PHONY: install demo test test-slurm lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(INSTALLED)
	rm -rf build/demo
	mkdir -p build/demo
	cd build/demo && ../../$(BIN)/uqpivot init oscillator && ../../$(BIN)/uqpivot run oscillator.toml

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist worksteal

# Needs root, slurm-wlm and munge.
test-slurm: $(INSTALLED)
	tests/slurm/cluster.sh $(BIN)/pytest tests/slurm/trials.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
