# Every target builds the environment that it needs, in .venv.
BIN := .venv/bin
# Two test processes, each with one thread: more threads only compete for the same cores.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

.PHONY: demo test lint test-slow test-release test-notebooks notebooks docs pictures papers coverage benchmarks

demo: .venv/installed-core
	$(BIN)/python scripts/demo.py

test: lint
	$(PYTEST)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-slow: .venv/installed-dev
	$(PYTEST) -m "slow and not release"

test-release: .venv/installed-dev
	$(PYTEST) -m release

test-notebooks: .venv/installed-dev
	$(PYTEST) -m notebook

notebooks: .venv/installed-notebooks
	$(BIN)/jupyter lab notebooks

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

pictures: .venv/installed-core
	$(BIN)/python scripts/pictures.py

papers: .venv/installed-core
	$(BIN)/python -m papers

coverage: .venv/installed-core
	$(BIN)/python -m benchmarks.signed_bound
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.evidence_coverage
	$(BIN)/python -m benchmarks.design_coverage
	$(BIN)/python -m benchmarks.wider_coverage
	$(BIN)/python -m benchmarks.record_coverage
	$(BIN)/python -m benchmarks.assumption_coverage
	$(BIN)/python -m benchmarks.limit_state_coverage
	$(BIN)/python -m benchmarks.wear_coverage
	$(BIN)/python -m benchmarks.basis_methods

benchmarks: .venv/installed-benchmarks
	$(BIN)/python -m benchmarks

.venv/installed-%: pyproject.toml constraints.txt
	@scripts/environment.sh $(filter-out core,$*)
	@touch $@
