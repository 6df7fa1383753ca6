# `make` builds build/sealwax and installs nothing. README.md lists the other targets.

VERSION = 0.1.0
BUILD ?= build
PREFIX ?= /usr/local
SYSCONFDIR ?= /etc
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g

ENGINE_PACKAGES = glib-2.0 gmime-3.0 gnutls hogweed nettle gmp libidn2 zlib
GATEWAY_PACKAGES = milter sqlite3 libpq libcurl ldap libunbound jansson libmicrohttpd libzip

WARNINGS = -Wall -Wextra -Wshadow -Wformat=2 -Wconversion -Wvla -Wundef -Wwrite-strings \
	-Wstrict-prototypes -Wmissing-prototypes -Wpointer-arith -Wimplicit-fallthrough $(WERROR)
FORTIFY = $(if $(findstring _FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS)),,-D_FORTIFY_SOURCE=2)
HARDENING = $(FORTIFY) -fstack-protector-strong -fstack-clash-protection -fPIC \
	-fno-semantic-interposition

# Libraries' headers count as the system's, so that our warnings are about our code.
package_cflags = $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --silence-errors --cflags $(1)))
package_libs = $(shell $(PKG_CONFIG) --libs $(1))

PACKAGE_CFLAGS := $(call package_cflags,$(ENGINE_PACKAGES) $(GATEWAY_PACKAGES))
ALL_CPPFLAGS = -std=c11 -I. -D_GNU_SOURCE -DSEALWAX_VERSION='"$(VERSION)"' \
	-DSEALWAX_SYSCONFDIR='"$(SYSCONFDIR)"' $(PACKAGE_CFLAGS) $(CPPFLAGS)
ALL_CFLAGS = $(ALL_CPPFLAGS) $(WARNINGS) $(HARDENING) -pthread $(CFLAGS)
ALL_LDFLAGS = -pie -pthread -Wl,-z,relro,-z,now,-z,noexecstack,--as-needed $(CFLAGS) $(LDFLAGS)
ENGINE_LIBS = $(call package_libs,$(ENGINE_PACKAGES)) $(LDLIBS)
ALL_LIBS = $(call package_libs,$(GATEWAY_PACKAGES)) $(ENGINE_LIBS)

# An object is built again when one of these changes. Each has a file with its last value.
# Warnings do not change the code, so WERROR may come and go.
BUILD_SETTINGS = CC CPPFLAGS CFLAGS LDFLAGS LDLIBS TOOLCHAIN
STAMPS := $(addprefix $(BUILD)/flags/,$(BUILD_SETTINGS) VERSION SYSCONFDIR)
TOOLCHAIN := $(shell $(CC) --version 2>&1 | sed 1q) $(filter-out $(WARNINGS),$(ALL_CFLAGS)) \
	$(ALL_LDFLAGS)

# `sudo make install` installs what was built: it keeps the last settings, except those on its
# command line. So does contrib/build-deb, which names its build folder in SEALWAX_OBJECTS.
ifneq ($(SEALWAX_OBJECTS)$(filter install%,$(MAKECMDGOALS)),)
$(foreach stamp,$(wildcard $(BUILD_SETTINGS:%=$(BUILD)/flags/%)),\
	$(eval $(notdir $(stamp)) := $$(strip $$(file <$(stamp)))))
endif

differ = $(subst <$(strip $(1))>,,<$(strip $(2))>)
CHANGED_STAMPS := $(foreach stamp,$(STAMPS),\
	$(if $(call differ,$(file <$(stamp)),$($(notdir $(stamp)))),$(stamp)))

objects = $(patsubst %.c,$(BUILD)/%.o,$(sort $(wildcard $(1:=/*.c) $(1:=/*/*.c) $(1:=/*/*/*.c))))
ENGINE_OBJECTS := $(call objects,smime)
GATEWAY_OBJECTS := $(call objects,store net pki policy admin milter)
CLI_OBJECTS := $(call objects,cli)

ENGINE = $(BUILD)/libsmime.a
GATEWAY = $(BUILD)/libgateway.a

.PHONY: all clean demo have-packages compile_commands.json $(CHANGED_STAMPS)
.DELETE_ON_ERROR:

all: $(BUILD)/sealwax

$(BUILD)/sealwax: $(CLI_OBJECTS) $(GATEWAY) $(ENGINE)
	$(CC) $(ALL_LDFLAGS) -o $@ $^ $(ALL_LIBS)

$(ENGINE): $(ENGINE_OBJECTS)
$(GATEWAY): $(GATEWAY_OBJECTS)
$(ENGINE) $(GATEWAY):
	$(RM) $@
	$(AR) qcs $@ $^

$(BUILD)/%.o: %.c $(STAMPS) | have-packages
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/admin/init.o: conf/sealwax.conf conf/policy
$(BUILD)/admin/setup/snippets.o: $(wildcard contrib/postfix/*-two-stages.cf)

$(STAMPS): $(BUILD)/flags/%:
	@mkdir -p $(@D)
	@printf '%s\n' '$(subst ','\'',$($*))' >$@

# For clangd and editors: the commands that make would run, for the product and the tests.
compile_commands.json:
	@$(MAKE) -Bns $(ENGINE_OBJECTS) $(GATEWAY_OBJECTS) $(CLI_OBJECTS) $(call objects,tests) | awk ' \
		function json(text) { gsub(/[\\"]/, "\\\\&", text); return "\"" text "\"" } \
		/ -c -o / { printf "%s\n{\"directory\": %s, \"file\": %s, \"command\": %s}", \
			count++ ? "," : "[", json(ENVIRON["PWD"]), json($$NF), json($$0) } \
		END { print "\n]"; exit !count }' >$@

have-packages:
	@$(PKG_CONFIG) --exists --print-errors $(ENGINE_PACKAGES) $(GATEWAY_PACKAGES) || \
		{ echo "A library is missing. On Debian, run contrib/install-deps build" >&2; exit 1; }

demo:
	@contrib/install-deps build demo
	@echo "Building"
	@$(MAKE) -s -j$(JOBS) all
	@contrib/demo

clean:
	$(RM) -r $(BUILD)

include contrib/install.mk contrib/container/container.mk tests/tests.mk

-include $(patsubst %.o,%.d,$(ENGINE_OBJECTS) $(GATEWAY_OBJECTS) $(CLI_OBJECTS) $(UNIT_OBJECTS))
