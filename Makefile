# `make help` lists the targets.  Everything that is built lands in $(BUILD).
VERSION := $(shell cat VERSION)
BUILD ?= build
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g

WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes \
	-Wvla -Wundef -Wwrite-strings -Wpointer-arith $(if $(WERROR),-Werror)
ifdef SANITIZE
HARDENING := -fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer
else
FORTIFY := $(if $(findstring _FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS)),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
HARDENING := $(FORTIFY) -fstack-protector-strong -fstack-clash-protection
endif
ARFS_CPPFLAGS := -I. -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DARFS_VERSION='"$(VERSION)"'
FUSE_CPPFLAGS = -DFUSE_USE_VERSION=35 $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags fuse3))
ARFS_CFLAGS := -std=gnu11 -pthread -fPIE $(WARNINGS) $(HARDENING)
ARFS_LDFLAGS := -pie -Wl,-z,relro,-z,now,-z,noexecstack -Wl,--as-needed
CORE_LIBS := -lelf -lbz2
FUSE_LIBS = $(shell $(PKG_CONFIG) --libs fuse3)
LINK = $(CC) $(ARFS_CFLAGS) $(CFLAGS) $(ARFS_LDFLAGS) $(LDFLAGS) -o $@ $^

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))
CORE := $(BUILD)/libarfs.a
CORE_OBJECTS := $(call objects,$(foreach part,base format object edit volume,core/$(part)/*.c))
PROGRAMS := $(addprefix $(BUILD)/bin/,mount.arfs umount.arfs arfs arfs-ar arfs-ranlib)

.PHONY: all help clean
.DELETE_ON_ERROR:
.SECONDARY:

all: $(PROGRAMS) ## build every command into build/bin

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' $(filter-out %.d,$(MAKEFILE_LIST)) | expand -t 14

clean: ## remove everything that was built
	rm -rf $(BUILD)

$(BUILD)/obj/fs/%.o: ARFS_CPPFLAGS += $(FUSE_CPPFLAGS)
$(BUILD)/obj/%.o: %.c VERSION
	@mkdir -p $(@D)
	$(CC) $(ARFS_CPPFLAGS) $(CPPFLAGS) $(ARFS_CFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

# Appended, not replaced: sources in different folders may share a name.
$(CORE): $(CORE_OBJECTS)
	rm -f $@
	$(AR) qcs $@ $^

$(PROGRAMS): | $(BUILD)/bin
$(BUILD)/bin:
	mkdir -p $@

$(BUILD)/bin/mount.arfs: $(call objects,fs/*.c fs/cmd/mount*.c fs/cmd/client.c fs/cmd/utab.c) $(CORE)
	$(LINK) $(FUSE_LIBS) $(CORE_LIBS) $(LDLIBS)

$(BUILD)/bin/umount.arfs: $(call objects,fs/cmd/umount*.c fs/cmd/client.c fs/cmd/utab.c) $(CORE)
	$(LINK) $(CORE_LIBS) $(LDLIBS)

$(BUILD)/bin/arfs: $(call objects,fs/cmd/arfs*.c fs/cmd/client.c) $(CORE)
	$(LINK) $(CORE_LIBS) $(LDLIBS)

$(BUILD)/bin/arfs-ar: $(call objects,core/ar/*.c) $(CORE)
	$(LINK) $(CORE_LIBS) $(LDLIBS)

$(BUILD)/bin/arfs-ranlib:
	ln -sf arfs-ar $@

include $(wildcard tests/*.mk tests/*/*.mk scripts/*.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
