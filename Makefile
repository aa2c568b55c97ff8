# Each target sets up what it needs, given Python 3.11 or later. See docs/contributing.md.
VENV ?= .venv
PYTHON ?= python3
DEMO_OUT ?= demo-output
SITE ?= site
PYTEST_ARGS ?= -n 2 --doctest-modules src tests

BIN := $(VENV)/bin
# uv is several times faster, but only pip knows a mirror that is set in pip.conf.
install = "$(BIN)/uv" pip install --quiet --python "$(BIN)/python" --compile-bytecode -c constraints.txt -e $(1) \
	|| "$(BIN)/python" -m pip install --quiet -c constraints.txt -e $(1)

.PHONY: help demo test lint docs format constraints
.DELETE_ON_ERROR:

help:
	@echo "make demo         restore two synthetic years of a small region into $(DEMO_OUT)/"
	@echo "make test         run the tests and the doctests"
	@echo "make lint         check style, types and the direction of imports"
	@echo "make docs         build the manual as a site, in $(SITE)/"
	@echo "make format       mend what ruff can"
	@echo "make constraints  pin the dependencies anew (UPGRADE=1 takes their newest versions)"

demo: $(VENV)/.has-runtime
	"$(BIN)/avhrr-restore" compile
	"$(BIN)/avhrr-restore" demo --out "$(DEMO_OUT)"

test: $(VENV)/.has-dev
	"$(BIN)/avhrr-restore" compile
	PATH="$(abspath $(BIN)):$$PATH" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" -ra $(PYTEST_ARGS)

lint: $(VENV)/.has-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

docs: $(VENV)/.has-dev
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --fresh-env docs "$(SITE)"
	@echo "Open $(SITE)/index.html"

format: $(VENV)/.has-dev
	"$(BIN)/ruff" check --fix --exit-zero .
	"$(BIN)/ruff" format .

constraints: | $(BIN)/uv
	"$(BIN)/uv" pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate $(if $(UPGRADE),--upgrade) --output-file constraints.txt

$(BIN)/uv:
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "Python 3.11 or later is needed; name one as in: make demo PYTHON=python3.12" >&2; exit 1; }
	"$(PYTHON)" -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt uv

$(VENV)/.has-runtime: pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing avhrr-restore into $(VENV) ..."
	@$(call install,.)
	@"$(BIN)/python" -m compileall -q src
	@touch "$@"

$(VENV)/.has-dev: $(VENV)/.has-runtime
	@echo "Installing the development tools into $(VENV) ..."
	@$(call install,".[dev]")
	@touch "$@"
