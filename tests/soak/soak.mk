# Long runs through Postfix: docs/internals/testing.md.

SOAK_COUNT ?= 100000
SOAK_THREADS_COUNT ?= 2000
SOAK_SEED ?= 1
SOAK_STAGES ?= 1
THREADS = $(BUILD)/threads

soak_run = PYTHONPATH=tests $(PYTHON) -B -m soak.run --seed $(SOAK_SEED) --stages $(SOAK_STAGES)
soak_threads = G_SLICE=always-malloc TSAN_OPTIONS='log_path=$(abspath $(THREADS))/report' \
	$(soak_run) --daemon $(THREADS)/sealwax-annotated

.PHONY: soak soak-threads

soak: all
	$(soak_run) --count $(SOAK_COUNT)

# The first run has a planted race, and must fail.
soak-threads: all
	$(MAKE) -j$(JOBS) BUILD=$(THREADS) CFLAGS='-O1 -g1 -fsanitize=thread' FORTIFY= \
		$(THREADS)/sealwax-annotated
	$(RM) $(THREADS)/report.*
	! SOAK_PLANT_RACE=1 $(soak_threads) --rounds 1 --count 300 >$(THREADS)/planted.log 2>&1
	grep -h 'SUMMARY.*data race.*planted_race' $(THREADS)/report.*
	$(RM) $(THREADS)/report.*
	$(soak_threads) --rounds 2 --count $(SOAK_THREADS_COUNT) || { cat $(THREADS)/report.*; false; }

$(BUILD)/sealwax-annotated: $(call objects,tests/soak) $(CLI_OBJECTS) $(GATEWAY) $(ENGINE)
	$(CC) $(ALL_LDFLAGS) -rdynamic -o $@ $^ $(ALL_LIBS) \
		$$(nm $(call objects,tests/soak) | sed -n 's/.* T __wrap_/-Wl,--wrap=/p')
