# make.py does the work and describes the targets. Each installs what it needs into .venv.
# Options pass through ARGS, as in: make figures ARGS="8 --fresh"
PYTHON ?= $(or $(wildcard .venv/bin/python),python3)
# BIN=path/to/bin runs a target in that environment, and installs nothing.
BIN :=
RUN = $(if $(BIN),$(BIN)/python make.py --no-setup,$(PYTHON) make.py)
TARGETS := figures figures-sca test test-slow test-browser test-install lint check lab notebooks \
	docs bench setup

.PHONY: $(TARGETS)
.NOTPARALLEL:

$(TARGETS):
	@$(RUN) $@ $(ARGS)

# For rules that depend on the whole environment.
.venv/.ready: requirements.txt pyproject.toml
	@$(RUN) setup
	@touch $@
