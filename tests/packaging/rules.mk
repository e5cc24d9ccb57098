# make systemd-test [MIRROR=URL]: the package and its manual, on a new Debian system that has booted systemd.

.PHONY: systemd-test

systemd-test: deb
	@shared/packaging/install-deps systemd
	@$(if $(filter 0,$(shell id -u)),,sudo) tests/packaging/systemd/run $(BUILD) $(MIRROR)
