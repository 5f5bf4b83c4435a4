ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := Scripts
else
PYTHON ?= python3
BIN := bin
endif
VENV ?= .venv
PEERS ?= .venv-peers
READY := $(VENV)/.installed
# Forward slashes do not start a program under cmd.exe unless its path is quoted.
IN_VENV := "$(VENV)/$(BIN)/python"
IN_PEERS := "$(PEERS)/$(BIN)/python"
TOUCH = $(PYTHON) -c "import pathlib; pathlib.Path('$@').touch()"

.PHONY: demo test test-slow test-versions lint install peers benchmark notebooks docs pictures

demo: $(READY)
	$(IN_VENV) -m bayesart demo --out out/demo
	$(IN_VENV) -m bayesart run models/catalogue-auto.toml --out out/demo-auto

test test-slow test-versions: export OPENBLAS_NUM_THREADS = 1

test: $(READY)
	$(IN_VENV) -m pytest -n 2 --dist worksteal -m "not slow" $(TESTS)

test-slow: $(READY)
	$(IN_VENV) -m pytest -n 2 --dist worksteal -m slow $(TESTS)

test-versions: $(READY)
	$(IN_VENV) tests/other_versions.py $(ONLY)

lint: $(READY)
	$(IN_VENV) -m ruff check .
	$(IN_VENV) -m ruff format --check .
	$(IN_VENV) -m mypy

install: $(READY)

notebooks: $(READY)
	$(IN_VENV) notebooks/execute.py

pictures: $(READY)
	$(IN_VENV) docs/pictures.py $(PAGES)

# Any warning, such as one for a broken link, fails the build.
docs: $(VENV)/.docs
	$(IN_VENV) -m sphinx --quiet --fail-on-warning --fresh-env -d out/doctrees -c docs . out/site

peers: $(PEERS)/.installed

benchmark: $(READY) $(PEERS)/.installed
	$(IN_VENV) benchmarks/run.py --peers $(IN_PEERS) $(if $(OTHER),--other $(OTHER))

# On Python 3.11 bambi brings arviz-plots 0.8, which cannot be imported beside matplotlib 3.11.
$(PEERS)/.installed:
	$(PYTHON) -m venv $(PEERS)
	$(IN_PEERS) -m pip install --quiet bambi nutpie catboost gpboost "matplotlib<3.11; python_version<'3.12'"
	$(TOUCH)

$(VENV)/.docs: $(READY)
	$(IN_VENV) -m pip install --quiet --editable ".[docs]"
	$(TOUCH)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(IN_VENV) -m pip install --quiet --editable ".[dev]"
	$(TOUCH)
