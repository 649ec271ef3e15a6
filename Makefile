PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# Tests marked `system` need programs that pip does not install. They run where .ci/run has installed those.
HAS_SYSTEM_TOOLS := $(and $(wildcard .tools/installed),$(shell command -v promtool))

.PHONY: demo test lint schemas constraints

demo: $(READY)
	@$(BIN)/shelfplan demo

# The tests start hundreds of processes, so the source is compiled first. A third worker runs while others wait on them.
test: $(READY)
	$(BIN)/python -m compileall -q service
	$(BIN)/pytest -n 3 --dist loadgroup $(if $(HAS_SYSTEM_TOOLS),,-m "not system")

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: $(READY)
	$(BIN)/python -m shelfplan.streaming.schemas schemas

constraints: $(READY)
	$(BIN)/pip install --quiet --upgrade --upgrade-strategy eager --editable '.[dev]'
	(head -n 1 constraints.txt; $(BIN)/pip freeze --exclude-editable) > constraints.new
	mv constraints.new constraints.txt

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	@echo "Installing into .venv and compiling the search; this happens once."
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@$(BIN)/python -c 'from shelfplan.solving.solve import warm_up; warm_up()'
	@touch $@
