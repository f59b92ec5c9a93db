# `make help` lists the targets.  Everything that is built lands in $(BUILD).
# V=1 shows each command, WERROR=1 stops at a warning, SANITIZE=address,undefined adds sanitizers.
VERSION := $(shell cat VERSION)
BUILD ?= build
PKG_CONFIG ?= pkg-config
SCDOC ?= scdoc
CFLAGS ?= -O2 -g

# $(call step,VERB) begins a command, and prints one short line in its place.
ifeq ($(V),1)
Q :=
step =
else
Q := @
step = @$(if $(findstring s,$(firstword -$(MAKEFLAGS))),,printf '  %-7s %s\n' '$(1)' '$(or $(2),$@)';)
endif

WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes \
	-Wvla -Wundef -Wwrite-strings -Wpointer-arith $(if $(WERROR),-Werror)
ifdef SANITIZE
HARDENING := -fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer
else
FORTIFY := $(if $(findstring _FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS)),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
HARDENING := $(FORTIFY) -fstack-protector-strong -fstack-clash-protection
endif
TIME_BITS := -D_TIME_BITS=64
ARFS_CPPFLAGS := -I. -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 $(TIME_BITS) -include core/base/compat.h \
	-DARFS_VERSION='"$(VERSION)"'
FUSE_CPPFLAGS = -DFUSE_USE_VERSION=35 $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags fuse3))
ARFS_CFLAGS := -std=gnu11 -pthread -fPIE $(WARNINGS) $(HARDENING)
# musl gives a thread 128 KiB of stack unless the program asks for more.
ARFS_LDFLAGS := -pie -Wl,-z,relro,-z,now,-z,noexecstack,-z,stack-size=2097152 -Wl,--as-needed
CORE_LIBS := -lbz2 -llz4 -llzma -lz -lzstd -lmd -lacl
FUSE_LIBS = $(shell $(PKG_CONFIG) --libs fuse3)
MOUNT_LIBS := -lmount
LINK = $(call step,LINK) $(CC) $(ARFS_CFLAGS) $(CFLAGS) $(ARFS_LDFLAGS) $(LDFLAGS) -o $@ $^

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))
CORE := $(BUILD)/libarfs.a
CORE_OBJECTS := $(call objects,core/*/*.c core/*/*/*.c)
PROGRAMS := $(addprefix $(BUILD)/bin/,mount.arfs umount.arfs arfs arfs-ar arfs-ranlib)
MAN_PAGES := $(patsubst docs/man/%.scd,$(BUILD)/man/%,$(wildcard docs/man/*.scd))
COMMON := $(BUILD)/libcommon.a

.PHONY: all man help clean test lint format bench
.DELETE_ON_ERROR:
.SECONDARY:

# The pages too where that can be done, so that `sudo make install` leaves no root's files here.
all: $(PROGRAMS) $(if $(shell command -v $(SCDOC)),man) ## build every command into build/bin

man: $(MAN_PAGES) ## build the man pages into build/man

test: ## run the linters and every test
	@scripts/test

lint: ## run the linters
	@scripts/test lint

format: ## lay out the C sources as the linter wants them
	$(call step,FORMAT,core fs tests) PATH=$$(scripts/llvm-path) find core fs tests -name '*.[ch]' -exec clang-format -i {} +

bench: ## measure arfs against other tools
	@scripts/bench

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' $(filter-out %.d,$(MAKEFILE_LIST)) | expand -t 12

clean: ## remove everything that was built
	$(call step,REMOVE,$(BUILD)) rm -rf $(BUILD)

$(BUILD)/obj/fs/%.o: ARFS_CPPFLAGS += $(FUSE_CPPFLAGS)
$(BUILD)/obj/%.o: %.c VERSION
	@mkdir -p $(@D)
	$(call step,CC,$<) $(CC) $(ARFS_CPPFLAGS) $(CPPFLAGS) $(ARFS_CFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

.PHONY: check-syntax
# For a compiler that has no libraries to link with.
check-syntax:
	$(Q)$(CC) $(ARFS_CPPFLAGS) $(FUSE_CPPFLAGS) $(CPPFLAGS) $(ARFS_CFLAGS) -fsyntax-only \
		$(wildcard core/*/*.c core/*/*/*.c fs/*/*.c fs/*/*/*.c)

# From a library a command takes only what it calls, and so loads only the shared libraries that it
# needs.  Members are appended, not replaced: sources in different directories may share a name.
$(CORE): $(CORE_OBJECTS)
$(COMMON): $(call objects,fs/host/*.c fs/cmd/common/*.c)
$(CORE) $(COMMON):
	$(Q)rm -f $@
	$(call step,AR) $(AR) qcs $@ $^

$(PROGRAMS): | $(BUILD)/bin
$(BUILD)/bin:
	@mkdir -p $@

# libfuse takes a struct stat, so the daemon must have the time_t that libfuse was built with.  Where
# that has 32 bits, as on Debian's i386, the daemon alone is built a second time to match.
USUAL_TIME_BITS := $(lastword $(shell echo __TIMESIZE | $(CC) $(CFLAGS) -E -P -include time.h - 2>/dev/null))
ifeq ($(USUAL_TIME_BITS)$(TIME_BITS),32-D_TIME_BITS=64)
FUSE_HAS_TIME32 := $(shell grep -Ls _time64 "$$($(CC) $(CFLAGS) -print-file-name=libfuse3.so)")
endif
ifneq ($(FUSE_HAS_TIME32),)
$(BUILD)/bin/mount.arfs: $(COMMON) $(CORE) $(wildcard fs/cmd/mount/* fs/daemon/*)
	$(Q)$(MAKE) --no-print-directory BUILD=$(BUILD)/time32 TIME_BITS= $(BUILD)/time32/bin/mount.arfs
	$(Q)cp -f $(BUILD)/time32/bin/mount.arfs $@
else
$(BUILD)/bin/mount.arfs: $(call objects,fs/cmd/mount/*.c fs/daemon/*.c) $(COMMON) $(CORE)
	$(LINK) $(FUSE_LIBS) $(MOUNT_LIBS) $(CORE_LIBS) $(LDLIBS)
endif

$(BUILD)/bin/umount.arfs: $(call objects,fs/cmd/umount/*.c) $(COMMON) $(CORE)
	$(LINK) $(MOUNT_LIBS) $(CORE_LIBS) $(LDLIBS)

$(BUILD)/bin/arfs: $(call objects,fs/cmd/arfs/*.c) $(COMMON) $(CORE)
	$(LINK) $(MOUNT_LIBS) $(CORE_LIBS) $(LDLIBS)

$(BUILD)/bin/arfs-ar: $(call objects,fs/cmd/ar/*.c) $(COMMON) $(CORE)
	$(LINK) $(MOUNT_LIBS) $(CORE_LIBS) $(LDLIBS)

$(BUILD)/bin/arfs-ranlib:
	$(call step,SYMLINK) ln -sf arfs-ar $@

$(BUILD)/man/%: docs/man/%.scd
	@mkdir -p $(@D)
	$(call step,MAN) $(SCDOC) <$< >$@

include $(wildcard tests/*.mk tests/*/*.mk scripts/*.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
