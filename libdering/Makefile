# Builds the shared library on Linux and the BSDs, with GNU make. CMake serves other systems, and static builds.
PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
BUILD ?= build
CFLAGS ?= -O3
PKG_CONFIG ?= pkg-config

VERSION := $(shell sed -n 's/.*DERING_VERSION "\(.*\)"/\1/p' include/dering.h)
SONAME := libdering.so.0

# The kernels and the weights are the Python package's.
KERNELS := ../j2kdering/kernels/c
WEIGHTS := ../j2kdering/stages/network
OBJECTS := $(patsubst src/%.c,$(BUILD)/%.o,$(wildcard src/*.c src/*/*.c))
OBJECTS += $(patsubst $(KERNELS)/%.c,$(BUILD)/kernels/%.o,$(wildcard $(KERNELS)/*.c $(KERNELS)/filters/*.c))

REQUIRED := -std=c11 -Wall -Wextra -fPIC -fvisibility=hidden -MMD -DEXPORT= -Iinclude -I$(KERNELS) -I$(BUILD)
REQUIRED += $(shell $(PKG_CONFIG) --cflags libzstd)
ZSTD = $(or $(shell $(PKG_CONFIG) --libs libzstd),$(error libzstd is missing: on Debian, install libzstd-dev and pkg-config))

.PHONY: all example install clean

all: $(BUILD)/$(SONAME)

$(BUILD)/$(SONAME): $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(SONAME) -o $@ $^ $(ZSTD)

$(BUILD)/%.o: src/%.c
	@mkdir -p $(@D)
	$(CC) $(REQUIRED) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(BUILD)/kernels/%.o: $(KERNELS)/%.c
	@mkdir -p $(@D)
	$(CC) $(REQUIRED) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(BUILD)/stages/weights.o: $(patsubst $(WEIGHTS)/%.bin,$(BUILD)/%.inc,$(wildcard $(WEIGHTS)/*.bin))

$(BUILD)/%.inc: $(WEIGHTS)/%.bin
	@mkdir -p $(@D)
	od -An -v -tu1 $< | sed 's/[0-9][0-9]*/&,/g' > $@

example: $(BUILD)/decode

$(BUILD)/decode: examples/decode.c $(BUILD)/$(SONAME)
	$(CC) -Wall -Wextra -Iinclude $(CFLAGS) $(LDFLAGS) -Wl,-rpath,'$$ORIGIN' -o $@ $^ $$($(PKG_CONFIG) --cflags --libs libopenjp2)

install: all
	install -d "$(DESTDIR)$(INCLUDEDIR)" "$(DESTDIR)$(LIBDIR)/pkgconfig"
	install -m 644 include/dering.h "$(DESTDIR)$(INCLUDEDIR)"
	install $(BUILD)/$(SONAME) "$(DESTDIR)$(LIBDIR)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libdering.so"
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' \
		-e 's|@VERSION@|$(VERSION)|' dering.pc.in > "$(DESTDIR)$(LIBDIR)/pkgconfig/dering.pc"

clean:
	rm -rf $(BUILD)

-include $(OBJECTS:.o=.d)
