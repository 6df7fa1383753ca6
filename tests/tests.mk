# Targets for tests and linters. SEALWAX_VECTORS names the folder of public test data.

PYTHON ?= /usr/bin/python3
JOBS ?= $(shell nproc)
SANITIZE = -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
UNIT_ENV = G_SLICE=always-malloc G_DEBUG=fatal-criticals
UNIT_OBJECTS := $(call objects,tests/unit)

export SEALWAX ?= $(abspath $(BUILD)/sealwax)

.PHONY: test test-unit test-unit-postgresql test-system test-sanitized \
	test-engine-alone lint

test:
	contrib/install-deps build demo test deb
	$(MAKE) -j$(JOBS) all $(BUILD)/unit-tests
	$(MAKE) test-engine-alone test-unit test-unit-postgresql test-system

# tests/unit/blinding_test.c wraps the private RSA operation.
$(BUILD)/unit-tests: $(UNIT_OBJECTS) $(GATEWAY) $(ENGINE)
	$(CC) $(ALL_LDFLAGS) -o $@ $^ $(call package_libs,check) $(ALL_LIBS) \
		-Wl,--wrap=nettle_rsa_compute_root

# SUITE=name runs tests/unit/name_test.c alone.
test-unit: $(BUILD)/unit-tests
	$(if $(SUITE),CK_RUN_SUITE=$(SUITE)) $(UNIT_ENV) $<

# The suites that use a store again, on a private PostgreSQL server.
STORE_SUITES = $(patsubst tests/unit/%_test.c,%,$(shell grep -l unit/stores.h tests/unit/*_test.c))

test-unit-postgresql: $(BUILD)/unit-tests
	PYTHONPATH=tests $(PYTHON) -m support.postgres sh -ec \
		'for suite in $(or $(SUITE),$(STORE_SUITES)); do CK_RUN_SUITE=$$suite $(UNIT_ENV) $<; done'

# TESTS= takes pytest's arguments, such as a file's name.
test-system: all
	$(PYTHON) -m pytest -q $(or $(TESTS),-n $(JOBS) --dist loadfile)

test-sanitized:
	$(MAKE) BUILD=$(BUILD)/sanitized CFLAGS='$(SANITIZE)' FORTIFY= test-unit

# The engine must link with its own libraries and nothing of the gateway.
test-engine-alone: $(ENGINE_OBJECTS)
	$(CC) -shared -Wl,--no-undefined $(CFLAGS) -o $(BUILD)/engine-alone.so $^ $(ENGINE_LIBS)

# FILES= limits the linters to some files. The example names headers as they are installed.
lint:
	@mkdir -p $(BUILD)/include && ln -sfn "$(CURDIR)/smime" $(BUILD)/include/sealwax
	@.ci/lint $(FILES) -- $(ALL_CPPFLAGS) -I$(BUILD)/include

include tests/bench/bench.mk
include tests/soak/soak.mk
include tests/fuzz/fuzz.mk
