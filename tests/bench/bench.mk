# Benchmarks. docs/reference/performance.md describes them. BENCH= names some parts of `make bench`.

.PHONY: bench bench-trust

bench:
	contrib/install-deps build demo test
	$(MAKE) -j$(JOBS) all $(BUILD)/bench-drive $(BUILD)/bench-echo
	cd tests && $(PYTHON) -m bench.speed $(BENCH)

$(BUILD)/bench-%: $(BUILD)/tests/bench/%.o $(ENGINE)
	$(CC) $(ALL_LDFLAGS) -o $@ $^ $(ALL_LIBS)

bench-trust: $(BUILD)/bench-trust
	$<

$(BUILD)/bench-trust: $(BUILD)/tests/bench/verdict_test.o $(filter-out %_test.o,$(UNIT_OBJECTS)) \
		$(GATEWAY) $(ENGINE)
	$(CC) $(ALL_LDFLAGS) -o $@ $^ $(call package_libs,check) $(ALL_LIBS)
