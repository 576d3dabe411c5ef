PYTHON ?= python3
CAMPAIGN ?= config/demo.yaml
BIN := .venv/bin
PYTHON_CODE := workflow scripts tests benchmarks docs/site

.PHONY: run test test-slow test-slurm bytecode lint format docs bench bench-all

run: .venv/run.ready
	$(BIN)/lincov run '$(CAMPAIGN)'

test: .venv/test.ready bytecode
	$(BIN)/pytest -n 2 --dist loadgroup

test-slow: .venv/test.ready bytecode
	$(BIN)/pytest -n 2 --dist loadgroup -m slow

# The tests start many interpreters, which must not each compile what was edited.
bytecode: .venv/test.ready
	@$(BIN)/python -m compileall -q workflow

# As root, with slurmctld, slurmd, slurm-client, munge and iproute2 installed.
test-slurm: .venv/test.ready
	tests/slurm/isolated $(BIN)/pytest -m slurm tests/slurm

lint: .venv/lint.ready
	$(BIN)/ruff check $(PYTHON_CODE)
	$(BIN)/ruff format --check $(PYTHON_CODE)
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint --configfile config/demo.yaml

format: .venv/lint.ready
	$(BIN)/ruff check --fix-only $(PYTHON_CODE)
	$(BIN)/ruff format $(PYTHON_CODE)
	$(BIN)/snakefmt Snakefile rules

docs: .venv/docs.ready
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --nitpicky --conf-dir docs/site docs site

# make bench PEERS="--fcfc FOLDER --python PYTHON"
bench: .venv/run.ready
	$(BIN)/python benchmarks/counting/counter.py $(PEERS)

bench-all: bench
	for name in counting/pair_weights startup campaign store single reading infinite factorised randoms/counted_table randoms/shifted_randoms semi_analytic reconstruction counting/triplets suspects release; do \
		$(BIN)/python benchmarks/$$name.py || exit; \
	done

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lincov needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

extras-run := mpich
extras-test := mpich,test
extras-lint := mpich,test,lint
extras-docs := mpich,docs

# uv is much the faster, but only pip reads a site's pip.conf.
.venv/%.ready: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e '.[$(extras-$*)]' \
		|| $(BIN)/python -m pip install -e '.[$(extras-$*)]'
	@$(BIN)/python -m compileall -q workflow
	@touch $@
