# Release builds: make dist [VERSION=v1.2.3] [PLATFORMS="linux/amd64 darwin/arm64"]
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

# macOS has shasum only.
SHA256SUM = $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)

NFPM_VERSION := v2.48.0
NFPM := bin/nfpm-$(NFPM_VERSION)/nfpm

.PHONY: dist packages dist-tools clean-dist

# The checksums come last, so a folder that has them is complete.
dist: clean-dist
	@set -e; version='$(VERSION)'; \
	case "$$version" in ''|*[!A-Za-z0-9.+_-]*) echo "VERSION goes into file names, so it may hold only letters, digits and . + _ -" >&2; exit 1;; esac; \
	for platform in $(PLATFORMS); do \
		os=$${platform%/*}; arch=$${platform#*/}; \
		file=dist/scimbridge_$${version}_$${os}_$$arch; \
		if [ "$$os" = windows ]; then file=$$file.exe; fi; \
		echo "$$file"; \
		CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build -trimpath -ldflags "-s -w -X main.release=$$version" -o "$$file" ./cmd/scimbridge; \
		if [ "$$os" = linux ]; then $(MAKE) --no-print-directory packages VERSION="$$version" BINARY="$$file" ARCH=$$arch OUT=dist; fi; \
	done
	cd dist && $(SHA256SUM) scimbridge* > SHA256SUMS

# Packs a Linux binary as a .deb and an .rpm: make packages BINARY=FILE ARCH=amd64 OUT=DIR
packages: $(NFPM)
	@mkdir -p '$(OUT)'
	@set -e; export PACKAGE_BINARY='$(BINARY)' PACKAGE_ARCH='$(ARCH)' PACKAGE_VERSION="$$(packaging/version '$(VERSION)')"; \
	for format in deb rpm; do $(NFPM) package --config packaging/nfpm.yaml --packager $$format --target '$(OUT)'; done

dist-tools: $(NFPM)
$(NFPM):
	$(INSTALL_TOOL) github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)

clean: clean-dist

clean-dist:
	rm -rf dist
