# Installing, and the two packages.  docs/install.md describes the variables.
PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
DOCDIR ?= $(DATADIR)/doc/arfs
BASH_COMPLETION_DIR ?= $(DATADIR)/bash-completion/completions
ZSH_COMPLETION_DIR ?= $(DATADIR)/zsh/site-functions
# mount(8) and umount(8) look here whatever PREFIX and PATH are.
MOUNT_HELPER_DIR ?= /sbin
INSTALL ?= install

COMMANDS := $(notdir $(PROGRAMS))
MOUNT_HELPERS := mount.arfs mount.fuse.arfs umount.arfs umount.fuse.arfs
# Each of these is a link to the page, or the command, without "fuse." in its name.
PAGE_ALIASES := mount.fuse.arfs.8 umount.fuse.arfs.8
DOCUMENTS := $(wildcard README.md docs/*.md docs/*.svg)
installed_page = "$(DESTDIR)$(MANDIR)/man$(subst .,,$(suffix $(1)))/$(1)"
installed_helper = "$(DESTDIR)$(MOUNT_HELPER_DIR)/$(1)"
helper_target = "$(BINDIR)/$(subst fuse.,,$(1))"
# $(call put,MODE,FILES,DIRECTORY)
put = $(INSTALL) -D -m $(1) -t "$(DESTDIR)$(3)" $(2)

.PHONY: install install-files uninstall dist deb

install-files: $(PROGRAMS) $(MAN_PAGES)
	$(call step,INSTALL,$(DESTDIR)$(BINDIR)) $(call put,755,$(filter-out %-ranlib,$(PROGRAMS)),$(BINDIR))
	$(Q)ln -sf arfs-ar "$(DESTDIR)$(BINDIR)/arfs-ranlib"
	$(call step,INSTALL,$(DESTDIR)$(DATADIR)) $(call put,644,$(filter %.1,$(MAN_PAGES)),$(MANDIR)/man1)
	$(Q)$(call put,644,$(filter %.8,$(MAN_PAGES)),$(MANDIR)/man8)
	$(Q)$(foreach p,$(PAGE_ALIASES),ln -sf $(subst fuse.,,$(p)) $(call installed_page,$(p)) &&) true
	$(Q)$(call put,644,$(DOCUMENTS),$(DOCDIR))
	$(Q)$(call put,644,scripts/completion/_arfs,$(ZSH_COMPLETION_DIR))
	$(Q)$(INSTALL) -D -m 644 scripts/completion/arfs.bash "$(DESTDIR)$(BASH_COMPLETION_DIR)/arfs"
	$(Q)$(foreach c,$(filter-out arfs,$(COMMANDS)),ln -sf arfs "$(DESTDIR)$(BASH_COMPLETION_DIR)/$(c)" &&) true

# Where /sbin is a link to the directory of the commands, a helper may be the command itself.
install: install-files ## install under PREFIX (/usr/local), with links in /sbin for mount(8)
ifneq ($(MOUNT_HELPER_DIR),)
	$(call step,INSTALL,$(DESTDIR)$(MOUNT_HELPER_DIR)) \
	if (umask 022; mkdir -p "$(DESTDIR)$(MOUNT_HELPER_DIR)") 2>/dev/null && [ -w "$(DESTDIR)$(MOUNT_HELPER_DIR)" ]; then \
		$(foreach h,$(MOUNT_HELPERS),{ [ $(call installed_helper,$(h)) -ef "$(DESTDIR)"$(call helper_target,$(h)) ] || \
			ln -sf $(call helper_target,$(h)) $(call installed_helper,$(h)); } &&) true; \
	else \
		echo "Skipped $(DESTDIR)$(MOUNT_HELPER_DIR), which cannot be written: use mount.arfs and umount.arfs by name." >&2; \
	fi
endif

# A helper that leads elsewhere belongs to another installation.
uninstall: ## remove what `make install` put in place
	$(call step,REMOVE,arfs from $(DESTDIR)$(PREFIX)) \
	$(foreach h,$(MOUNT_HELPERS),{ [ "$$(readlink $(call installed_helper,$(h)))" != $(call helper_target,$(h)) ] || \
		rm $(call installed_helper,$(h)); } &&) true
	$(Q)rm -f $(foreach c,$(COMMANDS),"$(DESTDIR)$(BINDIR)/$(c)" "$(DESTDIR)$(BASH_COMPLETION_DIR)/$(c)") \
		$(foreach p,$(notdir $(MAN_PAGES)) $(PAGE_ALIASES),$(call installed_page,$(p))) \
		$(foreach d,$(notdir $(DOCUMENTS)),"$(DESTDIR)$(DOCDIR)/$(d)") "$(DESTDIR)$(ZSH_COMPLETION_DIR)/_arfs"
	$(Q)[ ! -d "$(DESTDIR)$(DOCDIR)" ] || rmdir --ignore-fail-on-non-empty "$(DESTDIR)$(DOCDIR)"

RELEASE := arfs-$(VERSION)
TARBALL := $(BUILD)/$(RELEASE).tar.gz
SOURCES := $(wildcard .ci .clang-* .gitignore CHANGELOG.md LICENSE Makefile README.md VERSION core docs fs scripts tests)
# The same sources give the same tarball and package.
RELEASE_TIME = $(or $(SOURCE_DATE_EPOCH),$(if $(wildcard .git),$(shell git log -1 --format=%ct 2>/dev/null)),$(shell stat -c %Y VERSION))

dist: ## pack the sources as build/arfs-VERSION.tar.gz
	@mkdir -p $(BUILD)
	$(call step,PACK,$(TARBALL)) tar -czf $(TARBALL) --transform 's|^|$(RELEASE)/|S' --sort=name \
		--exclude=__pycache__ --exclude=.mypy_cache --owner=0 --group=0 --numeric-owner \
		--mode=u+w,go-w,a+rX --mtime=@$(RELEASE_TIME) $(sort $(SOURCES))

deb: dist ## build the Debian package build/arfs_VERSION_ARCH.deb
	$(call step,PACK,$(BUILD)/arfs_$(VERSION)_$(shell dpkg --print-architecture).deb) \
		scripts/debian/build $(TARBALL) $(RELEASE_TIME)
