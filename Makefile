PYTHON ?= python3
VENV ?= .venv
READY := $(VENV)/.installed

.PHONY: demo test lint install

demo: $(READY)
	$(VENV)/bin/bayesart demo --out out/demo

test: $(READY)
	$(VENV)/bin/python -m pytest -n 2 --dist loadfile

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@
