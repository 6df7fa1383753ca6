# make container and make test-container: docs/howto/container.md. Neither is part of CI.

IMAGE ?= localhost/sealwax
DEBOOTSTRAP_BASE = localhost/sealwax-base
BASE ?= $(DEBOOTSTRAP_BASE)

.PHONY: container test-container

container:
	@contrib/install-deps container
	$(if $(filter $(DEBOOTSTRAP_BASE),$(BASE)),contrib/container/make-base $(BASE))
	buildah build --build-arg BASE=$(BASE) -t $(IMAGE) -f contrib/container/Containerfile .

# The tests use port 25, in a network namespace with only loopback.
test-container: container
	@contrib/install-deps test
	SEALWAX_IMAGE=$(IMAGE) unshare --net sh -ec 'ip link set lo up; exec "$$@"' - \
		$(PYTHON) -m pytest -q tests/container/image.py
