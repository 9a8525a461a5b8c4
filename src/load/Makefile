# Builds traj-load, a client that needs nothing of the server. The root's Makefile runs it from there.

VERSION := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" traj.control)
OBJS = $(patsubst %.c,build/%.o,$(sort $(wildcard src/load/*.c src/load/*/*.c))) build/src/load/osm/reader.o
LIBRARIES = libpq libarchive zlib expat
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2
FLAGS := -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DTRAJ_VERSION=\"$(VERSION)\" -Isrc \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(LIBRARIES)))
PREFIX ?= /usr/local

build/traj-load: $(OBJS)
	$(CXX) $(CFLAGS) $(LDFLAGS) -pthread -o $@.$$$$ $^ $(shell pkg-config --libs $(LIBRARIES)) -lbz2 -lm && mv $@.$$$$ $@

build/%.o: %.c traj.control
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -Wall -Wmissing-prototypes -MMD -MP $(CPPFLAGS) $(CFLAGS) $(COPT) -c -o $@ $<

# libosmium is C++, and has only headers.
build/%.o: %.cpp
	@mkdir -p $(@D)
	$(CXX) -std=c++14 -D_FILE_OFFSET_BITS=64 -Isrc -Wall -MMD -MP $(CPPFLAGS) $(CXXFLAGS) -c -o $@ $<

install: build/traj-load
	install -D -m 755 $< '$(DESTDIR)$(PREFIX)/bin/traj-load'
	install -D -m 644 docs/traj-load.1 '$(DESTDIR)$(PREFIX)/share/man/man1/traj-load.1'

# For the linter and the fuzzer.
flags:
	@echo $(FLAGS)

.PHONY: install flags
-include $(OBJS:.o=.d)
