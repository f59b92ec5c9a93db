# The fault sweep; tests/crash/run drives it.
CRASH_OBJECTS := $(call objects,tests/crash/*.c)
CRASH_SHIMS = $(shell sed -n 's/^SHIM.[a-z_]*, \([a-z0-9_]*\),.*/\1/p' tests/crash/shims.c)
CRASH_LIBS = $(CRASH_SHIMS:%=-Wl,--wrap=%) -Wl,--wrap=birthmark_of $(CORE_LIBS) $(LDLIBS)

$(BUILD)/crash/sweep: $(CRASH_OBJECTS) $(CORE)
	@mkdir -p $(@D)
	$(LINK) $(CRASH_LIBS)

# The same with one file of the engine replaced by a changed copy, which the linker finds first.
$(BUILD)/crash/without/%.o: $(BUILD)/crash/without/%.c
	$(call step,CC,$<) $(CC) $(ARFS_CPPFLAGS) -std=gnu11 -fPIE -w '-DLEFT_OUT(...)=0' -c -o $@ $<

$(BUILD)/crash/without/%.sweep: $(BUILD)/crash/without/%.o $(CRASH_OBJECTS) $(CORE)
	$(LINK) -Wl,-S $(CRASH_LIBS)
