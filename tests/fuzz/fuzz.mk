# Each tests/fuzz/fuzz_*.c is one libFuzzer program.  They need the whole engine built for them.
FUZZ_BUILD ?= build-fuzz
FUZZ_CC ?= clang
FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))

.PHONY: fuzzers fuzz
fuzzers: ## build the fuzz programs into build-fuzz/fuzz
	$(MAKE) BUILD=$(FUZZ_BUILD) CC=$(FUZZ_CC) SANITIZE=address,undefined \
		CFLAGS='-O1 -g -fsanitize=fuzzer-no-link' $(FUZZ_TARGETS:%=$(FUZZ_BUILD)/fuzz/%)

fuzz: ## replay what fuzzing has found, and fuzz briefly
	FUZZ_BUILD=$(FUZZ_BUILD) tests/fuzz/run

$(BUILD)/fuzz/archive: $(call objects,tests/fuzz/mutate_members.c)
$(BUILD)/fuzz/%: $(BUILD)/obj/tests/fuzz/fuzz_%.o $(call objects,tests/fuzz/support.c) $(CORE)
	@mkdir -p $(@D)
	$(LINK) -fsanitize=fuzzer $(CORE_LIBS) $(LDLIBS)
