# Targets for tests and linters. SEALWAX_VECTORS names the folder of public test data.

PYTHON ?= /usr/bin/python3
JOBS ?= $(shell nproc)
SANITIZE = -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
UNIT_ENV = G_SLICE=always-malloc G_DEBUG=fatal-criticals
UNIT_OBJECTS := $(call objects,tests/unit)

export SEALWAX ?= $(abspath $(BUILD)/sealwax)

.PHONY: test test-quick test-unit test-unit-postgresql test-system test-sanitized \
	test-sanitized-daemon test-engine-alone coverage lint

test:
	contrib/install-deps build demo test deb
	$(MAKE) -j$(JOBS) all $(BUILD)/unit-tests
	$(MAKE) test-engine-alone test-unit test-unit-postgresql test-system

# Needs no root, MTA or server. The -k leaves those inbound tests that use `sealwax process`.
QUICK_TESTS = $(patsubst %,tests/cli/test_%.py,identity_cert_secret inbound_mark log_injection \
		process subject_tags troubleshooting trust_commands verify warnings) \
	$(patsubst %,tests/interop/test_%.py,cms_commands ocsp_forgeries vectors) \
	$(patsubst %,tests/mta/test_inbound_%.py,decrypt framing verify) \
	tests/install/test_manual.py -k 'not postfix and not sendmail'

test-quick: all test-unit
	$(PYTHON) -m pytest -q -n $(JOBS) $(QUICK_TESTS)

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

# The settings of a build in another folder, with its program as the one under test.
variant = BUILD=$(1) SEALWAX=$(abspath $(1)/sealwax) CFLAGS='$(2)' FORTIFY=
SANITIZED = $(call variant,$(BUILD)/sanitized,$(SANITIZE))

test-sanitized:
	$(MAKE) $(SANITIZED) test-unit

# A report fails the test whose daemon made it: see tests/support/daemon.py. A command that reports
# exits with a status that no test expects. The tests left out mostly send bulk mail.
SANITIZER_ENV = $(UNIT_ENV) ASAN_OPTIONS=exitcode=99:detect_stack_use_after_return=1 \
	UBSAN_OPTIONS=exitcode=99:print_stacktrace=1
SANITIZED_TESTS = tests/mta -k 'not sendmail and not ByProcess' \
	$(patsubst %,--ignore=tests/mta/test_%.py,audit beside faults store_in_use)

# It waits for test-sanitized if both are asked for, since they share their objects.
test-sanitized-daemon: | $(filter test-sanitized,$(MAKECMDGOALS))
	$(MAKE) -j$(JOBS) $(SANITIZED) $(BUILD)/sanitized/sealwax
	$(SANITIZER_ENV) SEALWAX=$(abspath $(BUILD)/sanitized/sealwax) $(PYTHON) -m pytest -q \
		$(or $(TESTS),-n $(JOBS) --dist loadfile $(SANITIZED_TESTS))

# SUITE= and TESTS= limit the tests. The report is written even if one fails. tests/install is left
# out, since it links programs without gcov's library. A program that has dropped root cannot write
# its counts, and must not say so on standard error.
COVERAGE = $(BUILD)/coverage
COVERED = $(call variant,$(COVERAGE),-O0 -g --coverage -fprofile-update=atomic)

coverage:
	contrib/install-deps build demo test coverage
	$(MAKE) -j$(JOBS) $(COVERED) all $(COVERAGE)/unit-tests
	find $(COVERAGE) -name '*.gcda' -delete
	$(RM) -r $(COVERAGE)/html && mkdir $(COVERAGE)/html
	GCOV_ERROR_FILE=/dev/null $(MAKE) -k -j1 $(COVERED) test-unit test-system \
		$(if $(SUITE),,test-unit-postgresql) \
		TESTS="$${TESTS:--n $(JOBS) --dist loadfile --ignore=tests/install}"; \
	status=$$?; tests/coverage-report $(COVERAGE) && exit $$status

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
