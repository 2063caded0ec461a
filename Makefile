# Every target sets up .venv when it has to. `make test PYTHON=python3.12` picks the interpreter.
PYTHON ?= python3
VENV ?= .venv
RUN := $(VENV)/bin/python
DOWNSTREAM ?= .venv-downstream
PRECOMPILE := $(RUN) -m rpdlp_plugin.interfaces.precompile
PYTEST_IN_PARALLEL := $(RUN) -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
KERNEL_TESTS := $(addprefix tests/,certify cones engines linalg presolve) tests/driver/test_repeats.py

.PHONY: demo kernels checked-kernels wheel test test-checked test-install test-downstream stress lint clean

demo: kernels
	$(RUN) examples/demo.py

# A checkout compiles its kernels into the user's cache: all of them once, and later those that an edit touches.
kernels: $(VENV)/.installed
	$(PRECOMPILE)

checked-kernels: $(VENV)/.installed
	RPDLP_KERNELS=checked $(PRECOMPILE)

# A wheel in dist/, with kernels for this processor and for every older one of its platform.
wheel: | $(RUN)
	RPDLP_BUILD_TARGETS=all $(RUN) -m pip wheel --disable-pip-version-check --no-deps --wheel-dir dist .

# MPI ranks wait for each other at every step, so their tests get the machine to themselves.
test: $(VENV)/.installed-dev kernels
	$(PYTEST_IN_PARALLEL) --ignore tests/distributed $(ARGS)
	$(RUN) -m pytest tests/distributed $(ARGS)

# The kernels' tests, with every index checked.
test-checked: $(VENV)/.installed-dev checked-kernels
	RPDLP_KERNELS=checked $(PYTEST_IN_PARALLEL) $(KERNEL_TESTS) $(ARGS)

# The install tests in truly empty environments, with every dependency fetched.
test-install: $(VENV)/.installed-dev
	RPDLP_TEST_FULL_INSTALL=1 $(RUN) -m pytest tests/test_install.py

# The libraries built on our hosts, each beside its default solver. PuLP 4 needs Python 3.12 or later.
test-downstream: $(DOWNSTREAM)/.installed
	$(DOWNSTREAM)/bin/python -m pytest tests/downstream $(ARGS)

# 20,000 random small problems with known answers.
stress: $(VENV)/.installed-dev
	$(RUN) tests/support/stress.py $(ARGS)

lint: $(VENV)/.installed-dev
	$(RUN) -m ruff check .
	$(RUN) -m mypy
	$(VENV)/bin/lint-imports --no-cache

clean:
	rm -rf $(VENV) $(DOWNSTREAM) build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -type d -prune -exec rm -rf {} +

$(RUN):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "RPDLP needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV) || { rm -f $(RUN); exit 1; }

$(VENV)/.installed: pyproject.toml rpdlp_hook.pth rpdlp_hook.start | $(RUN)
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml rpdlp_hook.pth rpdlp_hook.start | $(RUN)
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.installed

# skfolio's cvxpy-base writes an older CVXPY over ours, so ours is put back last.
$(DOWNSTREAM)/.installed: pyproject.toml rpdlp_hook.pth rpdlp_hook.start tests/downstream/requirements.txt
	$(PYTHON) -m venv $(DOWNSTREAM)
	$(DOWNSTREAM)/bin/python -m pip install --quiet --disable-pip-version-check --editable . --requirement tests/downstream/requirements.txt
	$(DOWNSTREAM)/bin/python -m pip install --quiet --disable-pip-version-check --force-reinstall --no-deps cvxpy
	@touch $@
