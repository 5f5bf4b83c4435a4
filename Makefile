PYTHON ?= python3
VENV ?= .venv
PEERS ?= .venv-peers
READY := $(VENV)/.installed

.PHONY: demo test lint install benchmark notebooks

demo: $(READY)
	$(VENV)/bin/bayesart demo --out out/demo

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m pytest -n 2 --dist worksteal $(TESTS)

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

install: $(READY)

notebooks: $(READY)
	$(VENV)/bin/python notebooks/execute.py

benchmark: $(READY) $(PEERS)/.installed
	$(VENV)/bin/python benchmarks/run.py --peers $(PEERS)/bin/python $(if $(OTHER),--other $(OTHER))

# On Python 3.11 bambi brings arviz-plots 0.8, which cannot be imported beside matplotlib 3.11.
$(PEERS)/.installed:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet bambi nutpie "matplotlib<3.11; python_version<'3.12'"
	touch $@

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@
