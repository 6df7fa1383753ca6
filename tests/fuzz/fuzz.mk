# libFuzzer programs under ASan and UBSan: docs/internals/fuzzing.md. FUZZERS= picks some of them.

FUZZERS ?= $(patsubst tests/fuzz/%_fuzz.c,%,$(wildcard tests/fuzz/*_fuzz.c))
FUZZ_SECONDS ?= 600
FUZZ = $(BUILD)/fuzz

# The inputs of each program in `make fuzz-quick`, so that all take about as long.
QUICK_ber = 40000
QUICK_cms = 100000
QUICK_config = 30000
QUICK_est = 16000
QUICK_fields = 14000
QUICK_gateway = 8000
QUICK_import = 30000
QUICK_prepare = 14000
QUICK_verdict = 5000
QUICK_x509 = 40000

# Traced comparisons and the stack's depth are left out, since they see addresses, which vary.
FUZZ_CFLAGS = -O2 -gline-tables-only -fno-omit-frame-pointer -fno-sanitize-recover=all \
	-fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-coverage=trace-cmp,stack-depth

run_fuzzers = xargs -P $(JOBS) -L 1 tests/fuzz/run $(FUZZ)

.PHONY: fuzz fuzz-quick fuzz-programs

fuzz: fuzz-programs
	printf '%s -max_total_time=$(FUZZ_SECONDS)\n' $(FUZZERS) | $(run_fuzzers)

fuzz-quick: fuzz-programs
	$(RM) -r $(FUZZ)/quick
	printf '%s -seed=1 -runs=%s\n' $(foreach name,$(FUZZERS),$(name) $(QUICK_$(name))) | \
		FUZZ_CORPUS=quick $(run_fuzzers)

fuzz-programs: $(FUZZ)/world/root
	$(MAKE) -j$(JOBS) BUILD=$(FUZZ) CC=clang CFLAGS='$(FUZZ_CFLAGS)' FORTIFY= WARNINGS= \
		$(FUZZERS:%=$(FUZZ)/fuzz-%)

$(FUZZ)/world/root: $(wildcard tests/fuzz/*.py tests/support/*.py) $(FUZZ)/preload.so $(BUILD)/sealwax
	LD_PRELOAD=$(abspath $(FUZZ)/preload.so) PYTHONPATH=tests $(PYTHON) -B -m fuzz.seeds $(FUZZ)

$(FUZZ)/preload.so: $(BUILD)/tests/fuzz/preload.o $(BUILD)/tests/fuzz/fixed.o
	@mkdir -p $(@D)
	$(CC) -shared -o $@ $^ $(call package_libs,libcrypto)

FUZZ_OBJECTS := $(call objects,tests/fuzz)
FUZZ_SHARED := $(filter-out %_fuzz.o %/preload.o,$(FUZZ_OBJECTS))
FUZZ_WRAPPED = pbkdf1_derive pbkdf2_derive pbkdf_pkcs12_derive
.SECONDARY: $(FUZZ_OBJECTS)

# As an archive, so that each program takes only what it calls.
$(BUILD)/libcli.a: $(CLI_OBJECTS)
	$(RM) $@
	$(AR) qcs $@ $^

$(BUILD)/fuzz-%: $(BUILD)/tests/fuzz/%_fuzz.o $(FUZZ_SHARED) $(BUILD)/libcli.a $(GATEWAY) $(ENGINE)
	$(CC) $(ALL_LDFLAGS) -fsanitize=fuzzer $(FUZZ_WRAPPED:%=-Wl,--wrap=%) -o $@ $^ $(ALL_LIBS)

-include $(FUZZ_OBJECTS:.o=.d)
