# `make interop` runs the bridge against real software that `make test` does not install.

.PHONY: interop interop-scim interop-recipes
interop: interop-scim interop-recipes

# The scim connector against SCIMMY, which is installed from npm into bin/. It needs Node.js.
interop-scim: build
	mkdir -p bin/scimmy
	cp e2e/interop/scimmy/* bin/scimmy
	cd bin/scimmy && npm install --ignore-scripts --no-audit --no-fund
	BRIDGETEST_BINARY="$(CURDIR)/bin/scimbridge" go test ./e2e/interop -tags interop -count=1 -v -scimmy "$(CURDIR)/bin/scimmy/server.mjs"

# The recipes for Gitea and WordPress. CI names a binary that it has built already.
RECIPES_BINARY := bin/scimbridge
interop-recipes: $(if $(filter bin/scimbridge,$(RECIPES_BINARY)),build)
	@.ci/test-servers recipes
	@.ci/recipe-apps
	PATH="$$PATH:$(CURDIR)/bin/gitea/bin" BRIDGETEST_BINARY="$(CURDIR)/$(RECIPES_BINARY)" \
		go test ./e2e/recipes -tags interop -count=1 -vet=off -parallel 3 $(TESTFLAGS) -run 'Gitea|WordPress' -wordpress "$(CURDIR)/bin/wordpress/usr/share/wordpress"
