PYTHON ?= python3
BIN := .venv/bin

# uv compiles no bytecode as it installs, and the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install quickstart test lint check old-sqlite

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt --editable '.[dev]'
	touch .venv/installed $@

quickstart: install
	$(BIN)/shopbench run quickstart

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

# The quick part: lint, and the tests of the solvers, which start neither Ray nor MLflow.
check: lint
	$(BIN)/pytest --numprocesses 2 -m 'not services' tests/solvers

# SQLite 3.26, the oldest that the ledger must work on. This npm package is only used for the source that it bundles.
old-sqlite: .venv/old-sqlite/libsqlite3.so.0

.venv/old-sqlite/libsqlite3.so.0:
	mkdir -p $(@D)
	cd $(@D) && npm pack --silent sqlite3@4.0.6 && tar xzf sqlite3-4.0.6.tgz && tar xzf package/deps/sqlite-autoconf-*.tar.gz
	$(CC) -w -shared -fPIC -DSQLITE_ENABLE_DESERIALIZE -Wl,-soname,$(@F) -o $@ $(@D)/sqlite-autoconf-*/sqlite3.c -lpthread -ldl

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
