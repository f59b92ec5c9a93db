# Each tests/unit/test_*.c is one cmocka program; the other files here are shared by all of them.
UNIT_TESTS := $(patsubst tests/unit/%.c,$(BUILD)/unit/%,$(wildcard tests/unit/test_*.c))
UNIT_SUPPORT := $(call objects,$(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c)))

.PHONY: unit-tests
unit-tests: $(UNIT_TESTS)

$(BUILD)/unit/%: $(BUILD)/obj/tests/unit/%.o $(UNIT_SUPPORT) $(CORE)
	@mkdir -p $(@D)
	$(LINK) -lcmocka $(CORE_LIBS) $(LDLIBS)
