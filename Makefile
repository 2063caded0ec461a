# Every target sets up .venv when it has to. `make test PYTHON=python3.12` picks the interpreter.
PYTHON ?= python3
VENV ?= .venv
RUN := $(VENV)/bin/python

.PHONY: demo test test-install stress lint clean

demo: $(VENV)/.installed
	$(RUN) examples/demo.py

# MPI ranks wait for each other at every step, so their tests get the machine to themselves.
test: $(VENV)/.installed-dev
	$(RUN) -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal --ignore tests/distributed $(ARGS)
	$(RUN) -m pytest tests/distributed $(ARGS)

# The install tests in truly empty environments, with every dependency fetched.
test-install: $(VENV)/.installed-dev
	RPDLP_TEST_FULL_INSTALL=1 $(RUN) -m pytest tests/test_install.py

# 20,000 random small problems with known answers.
stress: $(VENV)/.installed-dev
	$(RUN) tests/support/stress.py $(ARGS)

lint: $(VENV)/.installed-dev
	$(RUN) -m ruff check .
	$(RUN) -m mypy
	$(VENV)/bin/lint-imports --no-cache

clean:
	rm -rf $(VENV) build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -type d -prune -exec rm -rf {} +

$(RUN):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "RPDLP needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV) || { rm -f $(RUN); exit 1; }

$(VENV)/.installed: pyproject.toml rpdlp_hook.pth | $(RUN)
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml rpdlp_hook.pth | $(RUN)
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.installed
