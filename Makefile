PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench clean

run: .venv/.product
	@$(BIN)/motefield run $(ARGS)

test: .venv/.development
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

bench: .venv/.development
	$(BIN)/python benchmarks/speed.py $(ARGS)

clean:
	rm -rf .venv build dist .*_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.development: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[plot,cluster,dev]'
	@touch $@ .venv/.product
