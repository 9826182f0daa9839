PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test long bounds docs oldest examples lint

demo: $(VENV)/.train
	$(BIN)/savgym train --agent flow-net -s task-lopsided --steps 400000 --evaluations 4 \
		--validation-seeds 2 --out runs/demo/flow-net
	$(BIN)/savgym compare max-pressure runs/demo/flow-net untrained@agent=flow-net base-stock \
		-s task-lopsided --seeds 3 --steps 4000 --out runs/demo

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 -m "not long"

long: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 -m long

# Compiled kernels do not check their indices, unless asked to.
bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 -m bounds

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -W -E -c manual -d build/doctrees docs build/site

oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install -q -c constraints-oldest.txt -e ".[test]"
	.venv-oldest/bin/pytest -q -n 2

# Each example against its real library. Those that train are cut short.
examples:
	$(PYTHON) -m venv .venv-examples
	.venv-examples/bin/pip install -q -c constraints.txt -e ".[train,jax,pettingzoo]" -r examples/requirements.txt
	for script in examples/*.py; do .venv-examples/bin/python $$script 100000 || exit 1; done

# mypy and import-linter cannot follow baselines/ and train/ into savgym, so they check a built copy.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/installed build/lib
	$(BIN)/pip install -q --no-deps --target build/installed .
	cd build/installed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml -p savgym
	cd build/installed && $(abspath $(BIN))/lint-imports --no-cache --no-logo ../../pyproject.toml

$(VENV)/.train $(VENV)/.dev $(VENV)/.docs: $(VENV)/.%: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c constraints.txt -e ".[$*]"
	touch $@
