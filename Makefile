GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint

# The race detector needs cgo, and so a C compiler. The product itself does not.
RACE := $(if $(filter 1,$(shell go env CGO_ENABLED)),$(if $(shell command -v $$(go env CC)),-race))

.PHONY: build test lint lint-tools clean

build:
	CGO_ENABLED=0 go build -o bin/scimbridge ./cmd/scimbridge

# A bridge and its plugins run several times slower under the race detector. So only the
# tests that stress concurrency run such a binary, unless E2E_RACE=true.
E2E_RACE := false
GO_TEST = BRIDGETEST_BINARY="$(CURDIR)/bin/scimbridge-test" BRIDGETEST_RACE_BINARY="$(CURDIR)/bin/scimbridge-race" go test -count=1 -vet=off -timeout 20m $(TESTFLAGS)

# End-to-end tests run the binaries built here. They spend much of their time waiting,
# so they start first, and more of them run at once than there are cores.
test:
	$(if $(RACE),,@echo "Skipping the race detector: it needs cgo and a C compiler.")
	@.ci/test-servers
	go build -race=$(E2E_RACE) -o bin/scimbridge-test ./cmd/scimbridge
	go build $(RACE) -o bin/scimbridge-race ./cmd/scimbridge
	$(GO_TEST) $(RACE) -p 3 -parallel 5 ./e2e/... ./...
	$(GO_TEST) -race=false -run BoundByBytes ./bridge/internal/endpoint

lint: $(GOLANGCI_LINT)
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "Not formatted: $$unformatted"; exit 1; }
	go vet ./...
	$(GOLANGCI_LINT) run --allow-serial-runners ./...

# Tools are installed by version into bin/, and stay out of go.mod.
INSTALL_TOOL = CGO_ENABLED=0 GOFLAGS="-gcflags=all=-dwarf=false -ldflags=-w" GOBIN="$(CURDIR)/$(dir $@)" go install
lint-tools: $(GOLANGCI_LINT)
$(GOLANGCI_LINT):
	$(INSTALL_TOOL) github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

clean:
	rm -rf bin

include proto.mk
include dist.mk
include bench.mk
include soak.mk
include interop.mk
