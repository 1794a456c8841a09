# Each target builds .venv from the pinned versions if it is missing or out of date.
# Options pass through ARGS, as in: make figures ARGS="8 --fresh"
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: figures test test-slow test-browser test-install check lab bench notebooks

figures: $(READY)
	$(BIN)/ccrn reproduce $(ARGS)

test: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

test-slow: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow $(ARGS)

test-browser: $(READY)
	$(BIN)/pytest -m browser $(ARGS)

test-install: $(READY)
	$(BIN)/pytest -m install $(ARGS)

check: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(MAKE) test

lab: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter-lab notebooks/explore.ipynb --notebook-dir . --allow-root $(ARGS)

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

# Refresh the outputs that are stored in the notebooks, and that nbval compares with.
notebooks: $(READY)
	$(BIN)/python -c "from ccrnlib.methods import compile_solver; compile_solver()"
	PATH="$(CURDIR)/$(BIN):$$PATH" JUPYTER_PREFER_ENV_PATH=1 TQDM_DISABLE=1 $(BIN)/jupyter-nbconvert \
		--execute --inplace --ExecutePreprocessor.record_timing=False \
		$(or $(ARGS),notebooks/fig*.ipynb notebooks/extras/*.ipynb)

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ccrnlib needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -r requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	@# On every core, where pip would use one. Some packages ship files that do not compile.
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' .venv/lib ccrnlib || true
	touch $@
