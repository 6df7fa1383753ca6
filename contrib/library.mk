# The installed library: libsealwax.a and its headers. docs/reference/library.md describes them.

OBJCOPY ?= objcopy
READELF ?= readelf

LIBRARY = $(BUILD)/libsealwax.a
PRELINK = $(BUILD)/prelink

# The installed headers are these, and what they include. tests/compat/library lists the released.
API = sealwax.h base/file.h base/secret.h base/spool.h cms/compressed.h cms/digested.h cms/open.h \
	import/read.h mime/cms_file.h mime/deliver.h mime/prepare.h mime/verdict.h mime/wrap.h \
	x509/name.h x509/validate.h
PUBLIC_HEADERS = $(sort $(filter smime/%.h,$(shell $(CC) $(ALL_CPPFLAGS) -MM $(API:%=smime/%))))

# The headers of smime/content were released as part of cms.
installed_header = $(subst /content/,/cms/,$(1:smime/%=sealwax/%))
REWRITE_INCLUDES = s|"smime/content/|"smime/cms/|; s|include "smime/\(.*\)"|include <sealwax/\1>|
FILL_IN = s|@VERSION@|$(VERSION)|; s|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|; \
	s|@PACKAGES@|$(ENGINE_PACKAGES)|

.PHONY: install-library uninstall-library

all: $(LIBRARY)

# objcopy cannot change the symbols of an object that holds the compiler's intermediate code.
$(ENGINE_OBJECTS): private ALL_CFLAGS += -fno-lto

# In one object, the references between the engine's files no longer need global symbols.
# Only the flags that choose a target apply: others, such as -fsanitize, would link in a runtime.
$(PRELINK)/engine.o: $(ENGINE_OBJECTS) contrib/library.mk
	@mkdir -p $(@D)
	$(CC) $(filter -m% --target=%,$(CFLAGS)) -r -nostdlib -o $@ $(ENGINE_OBJECTS)

# A line for each global symbol that the engine defines: NAME SECTION:VALUE function|object
$(PRELINK)/defined: $(PRELINK)/engine.o
	LC_ALL=C $(READELF) --wide --sections --symbols $< | tr -d '[]' | awk ' \
		$$1 ~ /^[0-9]+$$/ { section[$$1] = $$2 } \
		$$5 == "GLOBAL" && $$(NF - 1) in section { \
			print $$NF, section[$$(NF - 1)] ":0x" $$2, $$4 == "FUNC" ? "function" : "object" }' >$@
	@test -s $@

# Those of them that an installed header declares. A word in the headers may be only a member or a
# parameter, so the compiler must be able to take its address. A batch that fails is tried singly.
$(PRELINK)/exported: $(PRELINK)/defined
	$(CC) $(ALL_CPPFLAGS) -E -P $(API:%=-include smime/%) -x c /dev/null >$(@D)/headers.i
	@declared() { \
		{ cat $(@D)/headers.i; printf '_Static_assert(sizeof &%s, "");\n' "$$@"; } | \
			$(CC) $(ALL_CPPFLAGS) -w -fsyntax-only -x cpp-output - 2>/dev/null && \
			printf '%s\n' "$$@"; \
	}; \
	tr -cs 'A-Za-z0-9_' '\n' <$(@D)/headers.i | \
		awk 'NR == FNR { word[$$0]; next } $$1 in word { print $$1 }' - $< | xargs -n 32 | \
		while read -r batch; do \
			declared $$batch || for name in $$batch; do declared $$name || true; done; \
		done >$@
	@grep -qx sealwax_sign $@

# Only the names with the library's prefix stay global. Every other exported name becomes local
# too, and gets a weak alias at the same address. A program may then define that name itself: its
# definition replaces the alias, and the library's own calls still reach the local symbol.
#
# Without .group, the linker keeps this object's copy of each COMDAT section, whose symbol is now
# local. Clang's .llvm_addrsig holds symbol numbers, which have changed.
$(PRELINK)/sealwax.o: $(PRELINK)/engine.o $(PRELINK)/defined $(PRELINK)/exported
	awk 'NR == FNR { exported[$$1]; next } \
		$$1 in exported && /^sealwax_/ { print "--keep-global-symbol", $$1 } \
		$$1 in exported && !/^sealwax_/ { print "--add-symbol", $$1 "=" $$2 ",weak," $$3 }' \
		$(@D)/exported $(@D)/defined >$(@D)/objcopy-options
	$(OBJCOPY) @$(@D)/objcopy-options -R .group -R .llvm_addrsig $< $@

$(LIBRARY): $(PRELINK)/sealwax.o
	$(RM) $@
	$(AR) qcs $@ $<

install-library: $(LIBRARY)
	install -D -m 644 $< "$(DESTDIR)$(LIBDIR)/libsealwax.a"
	$(call put,contrib/sealwax.pc.in,$(LIBDIR)/pkgconfig/sealwax.pc,$(FILL_IN))
	$(call put,contrib/example/sign.c,$(DATADIR)/sealwax/example/sign.c)
	$(RM) -r "$(DESTDIR)$(INCLUDEDIR)/sealwax"
	@$(foreach header,$(PUBLIC_HEADERS),\
		$(call put,$(header),$(INCLUDEDIR)/$(call installed_header,$(header)),$(REWRITE_INCLUDES)))

uninstall-library:
	$(RM) "$(DESTDIR)$(LIBDIR)/libsealwax.a" "$(DESTDIR)$(LIBDIR)/pkgconfig/sealwax.pc"
	$(RM) -r "$(DESTDIR)$(INCLUDEDIR)/sealwax" "$(DESTDIR)$(DATADIR)/sealwax/example"
