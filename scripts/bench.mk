# The empty filesystem that scripts/bench measures beside the mount.
$(BUILD)/obj/scripts/%.o: ARFS_CPPFLAGS += $(FUSE_CPPFLAGS)
$(BUILD)/bench/floor: $(call objects,scripts/benchmark/floor.c)
	@mkdir -p $(@D)
	$(LINK) $(FUSE_LIBS) $(LDLIBS)
