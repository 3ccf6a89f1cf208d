PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALLED := $(VENV)/.installed
export PATH := $(BIN):$(PATH)
include deploy/versions.env
KUSTOMIZE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tieline/kustomize-$(KUSTOMIZE_VERSION)/kustomize

.PHONY: demo install tools kafka test test-slow hunt check-deploy kustomize manifests lint protos bench chaos

# The demo needs the product alone, so the pins only constrain here.
$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tieline needs Python 3.11 or later")'
	test -x "$(BIN)/pip" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --disable-pip-version-check --constraint requirements.txt --editable .
	"$(BIN)/python" -m compileall -q libs services
	touch $@

$(INSTALLED)-tools: $(INSTALLED)
	"$(BIN)/pip" install --quiet --disable-pip-version-check --requirement requirements.txt
	touch $@

demo: $(INSTALLED)
	"$(BIN)/tieline" demo $(ARGS)

install: $(INSTALLED)

tools: $(INSTALLED)-tools

kafka: $(INSTALLED)
	"$(BIN)/tieline" kafka --data-dir .cache/kafka $(ARGS)

# Three workers keep two cores busy, since many tests wait for a service.
PYTEST := "$(BIN)/pytest" --numprocesses 3 --dist loadfile --no-loadscope-reorder --one-broker
# Outages, and whole European days from a fresh install.
SLOW_TESTS := tests/chaos tests/end_to_end/chain/test_demo.py tests/end_to_end/market_day/test_capacity_chain.py

test: $(INSTALLED)-tools
	$(PYTEST) $(addprefix --ignore ,tests/deploy $(SLOW_TESTS)) $(ARGS)

test-slow: $(INSTALLED)-tools
	$(PYTEST) $(SLOW_TESTS) $(ARGS)

hunt: $(INSTALLED)-tools
	"$(BIN)/python" -m tests.engine.hunt $(or $(ARGS),0 1000)

check-deploy: $(INSTALLED)-tools kustomize
	"$(BIN)/pytest" --numprocesses 2 --dist loadfile -rs tests/deploy $(ARGS)

kustomize: $(KUSTOMIZE)

# Unoptimised, since it runs for less time than optimising it takes.
$(KUSTOMIZE):
	@command -v go >/dev/null || { echo "Building kustomize needs Go" >&2; exit 1; }
	GOBIN="$(@D)" CGO_ENABLED=0 go install -gcflags=all="-N -l" -ldflags="-s -w" sigs.k8s.io/kustomize/kustomize/v5@$(KUSTOMIZE_VERSION)

manifests: $(INSTALLED)
	"$(BIN)/tieline" manifests -o deploy/k8s/overlays/dev/market --settings deploy/k8s/overlays/dev/market.toml --party-certificates $(ARGS)
	"$(BIN)/tieline" manifests -o deploy/k8s/overlays/production/market --domain market.example.org $(ARGS)

lint: $(INSTALLED)-tools
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"
	"$(BIN)/buf" lint protos
	"$(BIN)/buf" breaking protos --against protos/baseline.binpb
	"$(BIN)/python" protos/generate.py --check

# What is added to the contracts joins the baseline, and is guarded from then on.
protos: $(INSTALLED)-tools
	"$(BIN)/buf" breaking protos --against protos/baseline.binpb
	"$(BIN)/python" protos/generate.py
	"$(BIN)/buf" build protos --exclude-source-info --output protos/baseline.binpb

chaos: $(INSTALLED)-tools
	"$(BIN)/python" -m tests.chaos $(ARGS)

# Files that start with an underscore are helpers. One missed target does not hide the other figures.
bench: $(INSTALLED)-tools
	@status=0; for script in benchmarks/[!_]*.py; do \
		echo "== $$script"; "$(BIN)/python" $$script || status=1; \
	done; exit $$status
