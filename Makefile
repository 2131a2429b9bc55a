# make run [CONFIG=workflow/configs/paper.yaml] [CORES=8] [ARGS="--config data_dir=DIR"]
PYTHON ?= python3
CORES ?= all
CONFIG ?=
ARGS ?=

BIN := .venv/bin
READY := .venv/.installed
SNAKEMAKE = $(BIN)/python -m snakemake --cores $(CORES) $(if $(CONFIG),--configfile "$(CONFIG)")
# The study's name: from ARGS, or else from the config.
STUDY = $(or $(patsubst study=%,%,$(filter study=%,$(ARGS))),$(shell $(BIN)/python -c 'import sys, yaml; \
	print(yaml.safe_load(open(sys.argv[1], "rb")).get("study", "default"))' "$(or $(CONFIG),config.yaml)"))

.PHONY: run resume retry report archive bench stress test test-slow test-cluster test-conda lint docs setup pins

run: $(READY)
	$(SNAKEMAKE) --rerun-incomplete $(ARGS)

# After a kill or a power cut, which leave Snakemake's lock behind.
resume: $(READY)
	$(SNAKEMAKE) --unlock $(ARGS)
	$(SNAKEMAKE) --rerun-incomplete $(ARGS)

# Fits again what failed, and nothing else.
retry: $(READY)
	$(SNAKEMAKE) --rerun-incomplete $(ARGS) --forcerun $$(cat "results/$(STUDY)/retry.txt")

report: run
	$(SNAKEMAKE) --report "results/$(STUDY)/report.html" $(ARGS)

archive: report
	PYTHONPATH=workflow $(BIN)/python -m laplearn_study.report.archive "results/$(STUDY)"

bench: $(READY)
	$(BIN)/python -m pip install --quiet --no-deps --requirement envs/peers.txt
	$(SNAKEMAKE) --configfile workflow/configs/bench.yaml --rerun-incomplete --forcerun time_case $(ARGS)

stress: $(READY)
	LAPLEARN_STRESS=2000 $(BIN)/python -m pytest -s tests/solver/test_stress.py

test: $(READY)
	$(BIN)/python -m pytest -n auto --dist loadgroup $(ARGS)

test-slow: $(READY)
	$(BIN)/python -m pytest -n auto --dist loadfile -m slow $(ARGS)

test-cluster: $(READY)
	$(BIN)/python -m pytest -m cluster $(ARGS)

# Needs conda on the path.
test-conda: $(READY)
	$(BIN)/python -m pytest -m conda $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy
	PYTHONPATH=src:toolkit:workflow $(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/python -m snakemake --lint

# Copies the tables and pictures of the studies that have been run into docs/.
docs: $(READY)
	PYTHONPATH=workflow $(BIN)/python -m laplearn_study.report.docs

setup: $(READY)

$(READY): envs/requirements.txt pyproject.toml src/lapcore/_kernel.c
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "laplearn needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q src toolkit workflow
	touch $@

# After a change to the dependencies in pyproject.toml. Needs uv.
pins:
	uv pip compile pyproject.toml --extra pipeline --extra dev --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make pins" --output-file envs/requirements.txt --quiet $(ARGS)
	$(PYTHON) envs/make_conda_env.py > envs/conda.yaml
