# make install, make uninstall and make deb. docs/howto/install.md describes them.

BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
DOCDIR ?= $(DATADIR)/doc/sealwax
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d

MAN_PAGES = sealwax.8 sealwax.conf.5 sealwax-policy.5
PAGES = $(patsubst docs/%,%,$(wildcard docs/*.md docs/*/*.md docs/*/*.png))
SAMPLES = $(wildcard $(patsubst %,contrib/%/*,postfix sendmail opendkim prometheus hosted issuer))

# usage: $(call put,SOURCE,TARGET[,SED-SCRIPT])
define put
	sed -e '$(3)' $(1) | install -D -m 644 /dev/stdin "$(DESTDIR)$(2)"

endef

# usage: $(call put_setting,SOURCE,NAME)
define put_setting
	@target="$(DESTDIR)$(SYSCONFDIR)/sealwax/$(2)"; \
	if [ -e "$$target" ] || [ -L "$$target" ]; then echo "Keeping $$target"; \
	else install -D -m 644 $(1) "$$target"; fi
endef

man_path = $(MANDIR)/man$(subst .,,$(suffix $(1)))/$(1)
RELOCATE = s|/etc/sealwax|$(SYSCONFDIR)/sealwax|g; s|/usr/bin/sealwax|$(BINDIR)/sealwax|g; \
	s|/usr/share/doc/sealwax|$(DOCDIR)|g

.PHONY: install install-program uninstall deb

install: install-program install-library

install-program: $(BUILD)/sealwax $(BUILD)/system.conf
	install -D -m 755 $< "$(DESTDIR)$(BINDIR)/sealwax"
	$(call put_setting,$(BUILD)/system.conf,sealwax.conf)
	$(call put_setting,conf/policy,policy)
	$(call put,contrib/systemd/sealwax.service,$(UNITDIR)/sealwax.service,$(RELOCATE))
	$(call put,contrib/systemd/sealwax.sysusers,$(SYSUSERSDIR)/sealwax.conf)
	$(call put,contrib/completion.bash,$(DATADIR)/bash-completion/completions/sealwax)
	@$(foreach page,$(MAN_PAGES),$(call put,docs/man/$(page),$(call man_path,$(page)),$(RELOCATE)))
	@$(foreach file,$(SAMPLES),$(call put,$(file),$(DATADIR)/sealwax/$(file:contrib/%=%)))
	@$(foreach page,$(PAGES),install -D -m 644 docs/$(page) "$(DESTDIR)$(DOCDIR)/$(page)" &&) true

uninstall: uninstall-library
	$(RM) "$(DESTDIR)$(BINDIR)/sealwax" "$(DESTDIR)$(UNITDIR)/sealwax.service" \
		"$(DESTDIR)$(SYSUSERSDIR)/sealwax.conf" \
		"$(DESTDIR)$(DATADIR)/bash-completion/completions/sealwax" \
		$(foreach page,$(MAN_PAGES),"$(DESTDIR)$(call man_path,$(page))") \
		$(foreach page,$(PAGES),"$(DESTDIR)$(DOCDIR)/$(page)")
	$(RM) -r "$(DESTDIR)$(DATADIR)/sealwax"
	@echo "The settings in $(SYSCONFDIR)/sealwax and the keys in /var/lib/sealwax stay."

deb:
	@contrib/install-deps build deb
	contrib/build-deb $(VERSION) $(BUILD)/deb

$(BUILD)/system.conf: conf/system.sed conf/sealwax.conf
	@mkdir -p $(@D)
	sed -f $^ >$@

$(BUILD)/admin/init.o: $(BUILD)/system.conf
$(BUILD)/admin/init.o: private ALL_CFLAGS += -I$(BUILD)

include contrib/library.mk
