PYTHON ?= python3
# Not the user's .venv: compiled kernels left by a plain install there would hide an editable one.
VENV := .venv-dev
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed

.PHONY: install demo docs gallery test test-quick test-lowest test-slurm lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(INSTALLED)
	rm -rf build/demo
	mkdir -p build/demo
	cd build/demo && ../../$(BIN)/uqpivot init oscillator && ../../$(BIN)/uqpivot run oscillator.toml

$(INSTALLED)-docs: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

# The last line fails if a page would load anything from another host.
docs: $(INSTALLED)-docs
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	! grep -rE --include='*.html' --include='*.css' '( src=|<link [^>]*href=|url\(|@import )"?(https?:)?//' build/site

# Runs every shipped study, and draws its picture anew. Needs ngspice, CalculiX and OpenFOAM.
gallery: $(INSTALLED)
	rm -rf build/gallery
	$(BIN)/python docs/gallery/draw.py build/gallery

# One process more than CI has cores, since many tests wait for servers and programs.
# Many tests start Python anew, which may have been told to write no bytecode.
test: $(INSTALLED)
	$(BIN)/python -m compileall -q uqpivot solvers workflows
	$(BIN)/pytest --numprocesses 3 --dist worksteal

# Without the tests that are marked `slow`.
test-quick: $(INSTALLED)
	$(BIN)/python -m compileall -q uqpivot solvers workflows
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m "not slow"

# In an environment of its own, with each requirement at its lower bound.
test-lowest:
	rm -rf build/lowest
	$(PYTHON) -m venv build/lowest
	$(PYTHON) tests/lowest_versions.py > build/lowest/constraints.txt
	build/lowest/bin/python -m pip install --quiet --constraint build/lowest/constraints.txt --editable ".[dev]"
	build/lowest/bin/pytest --numprocesses 3 --dist worksteal

# Needs root, slurm-wlm, munge, openmpi-bin and libopenmpi-dev.
test-slurm: $(INSTALLED)
	tests/slurm/cluster.sh $(BIN)/pytest tests/slurm/trials.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
