# make systemd-test [MIRROR=URL]: the package and its manual, on a new Debian system that has booted systemd.
# make other-release-test [TESTS=…] [OTHER_ROOT=FOLDER] [MIRROR=URL]: make test and make cluster-test in a root of
#   Debian 13 on Debian 12, and the other way round. With TESTS, only those tests run.
# make image-test [RELEASE=bookworm|trixie] [MIRROR=URL]: builds the images with buildah, and runs each one's command.
# make container-test, with the same options: builds them, and runs both compose files with podman.

AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo)
# The npm packages are this machine's: the root has no settings for npm, and so must not install them anew.
OTHER_MAKE = $(AS_ROOT) tests/packaging/other-release $(if $(OTHER_ROOT),--root '$(OTHER_ROOT)') \
	$(if $(MIRROR),--mirror '$(MIRROR)') make NODE_MODULES= WERROR=$(WERROR)

.PHONY: systemd-test other-release-test image-test container-test

systemd-test: deb
	@shared/packaging/install-deps systemd
	@$(AS_ROOT) tests/packaging/systemd/run $(BUILD) $(MIRROR)

other-release-test:
	@shared/packaging/install-deps other-release
	@$(MAKE) $(NODE_MODULES)
	@mkdir -p build
	@$(OTHER_MAKE) test TESTS='$(TESTS)'
	@$(if $(TESTS),,$(OTHER_MAKE) cluster-test)

image-test container-test:
	@shared/packaging/install-deps image $(if $(filter container-test,$@),container)
	@$(MAKE) $(NODE_MODULES)
	@$(AS_ROOT) env RELEASE='$(RELEASE)' MIRROR='$(MIRROR)' "$$(command -v node)" --test-reporter=spec \
		tests/packaging/container/$(if $(filter image-test,$@),images,compose).js
