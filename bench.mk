.PHONY: bench

# BASELINE is the commit that a first sync is compared with.
BASELINE := d65b13f

# BENCHFLAGS chooses parts and sizes, such as "-only intake -users 5000". See docs/figures.md.
bench: build bin/scimbridge-$(BASELINE)
	CGO_ENABLED=0 go build -o bin/bench ./bench
	bin/bench -binary bin/scimbridge -baseline bin/scimbridge-$(BASELINE) $(BENCHFLAGS)

bin/scimbridge-$(BASELINE):
	source=$$(mktemp -d) && trap 'rm -rf "$$source"' EXIT && \
	git archive $(BASELINE) | tar -x -C "$$source" && \
	CGO_ENABLED=0 go build -C "$$source" -o "$(CURDIR)/$@" ./cmd/scimbridge
