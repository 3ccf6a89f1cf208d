PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALLED := $(VENV)/.installed
export PATH := $(BIN):$(PATH)
include deploy/versions.env
KUSTOMIZE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tieline/kustomize-$(KUSTOMIZE_VERSION)/kustomize

.PHONY: demo install tools kafka test test-quick test-slow hunt check-deploy kustomize go-client manifests lint docs pictures protos bench bench-auction chaos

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
QUICK_TESTS := $(addprefix tests/,lifecycle measures samples settings docs/test_links.py)
QUICK_TESTS += $(patsubst %,tests/auction/test_%.py,worked_orders worked_network worked_ties order_types validation)
QUICK_TESTS += $(patsubst %,tests/continuous/test_%.py,orders capacity gates products)
# Outages, restores, upgrades, and whole European days from a fresh install.
SLOW_TESTS := tests/chaos tests/end_to_end/chain/test_demo.py tests/end_to_end/market_day/test_capacity_chain.py
SLOW_TESTS += tests/end_to_end/operating

test: $(INSTALLED)-tools
	$(PYTEST) $(addprefix --ignore ,tests/deploy $(SLOW_TESTS)) $(ARGS)

# The inner loop: the market's rules on worked examples, without a broker, a service or a browser.
test-quick: $(INSTALLED)-tools
	"$(BIN)/pytest" -q $(QUICK_TESTS) $(ARGS)

test-slow: $(INSTALLED)-tools
	$(PYTEST) $(SLOW_TESTS) $(ARGS)

hunt: $(INSTALLED)-tools
	"$(BIN)/python" -m tests.auction.engine.hunt $(or $(ARGS),0 1000)

check-deploy: $(INSTALLED)-tools kustomize go-client
	"$(BIN)/pytest" --numprocesses 2 --dist loadfile -rs tests/deploy $(ARGS)

kustomize: $(KUSTOMIZE)

# Unoptimised, since these programs run for less time than optimising takes. With the same flags they share a cache.
GO_FLAGS := -gcflags=all="-N -l" -ldflags="-s -w"
$(KUSTOMIZE) go-client: export CGO_ENABLED := 0

$(KUSTOMIZE):
	@command -v go >/dev/null || { echo "Building kustomize needs Go" >&2; exit 1; }
	GOBIN="$(@D)" go install $(GO_FLAGS) sigs.k8s.io/kustomize/kustomize/v5@$(KUSTOMIZE_VERSION)

# go.mod pins protoc's two plugins, and grpcio-tools brings protoc itself.
go-client: $(INSTALLED)-tools
	@command -v go >/dev/null || { echo "Building the Go client needs Go" >&2; exit 1; }
	go -C examples/go build $(GO_FLAGS) -o "$(CURDIR)/.cache/go-tools/" tool
	rm -rf examples/go/proto
	PATH="$(CURDIR)/.cache/go-tools:$$PATH" "$(BIN)/python" -m grpc_tools.protoc -I protos \
		--go_out=examples/go --go-grpc_out=examples/go --go_opt=module=tieline --go-grpc_opt=module=tieline \
		$$(find protos -name '*.proto')
	go -C examples/go build $(GO_FLAGS) ./proto/...
	go -C examples/go build $(GO_FLAGS) -o "$(CURDIR)/.cache/go-client" .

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

# Always from scratch, since Sphinx cannot see that the code behind a generated page has changed.
docs: $(INSTALLED)-tools
	rm -rf site
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --fresh-env --doctree-dir .cache/doctrees docs site

# Runs the tutorials, and writes their charts and the notebook again.
pictures: $(INSTALLED)-tools
	"$(BIN)/python" -m tests.docs.pictures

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

# The auction's rows alone, as in ARGS="--rows generate mic --seeds 1 2 --until-target".
bench-auction: $(INSTALLED)-tools
	"$(BIN)/python" benchmarks/auction.py $(ARGS)
