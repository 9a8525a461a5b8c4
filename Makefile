# Builds traj with PGXS. demo, psql, test and lint also work before PGXS is installed.

PG_CONFIG ?= pg_config
export PG_CONFIG

EXTENSION = traj
RELEASE := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" traj.control)
MODULE_big = traj
OBJS = $(patsubst %.c,%.o,$(filter-out src/load/%,$(sort $(wildcard src/*.c src/*/*.c src/*/*/*.c))))
UPGRADES = 0.1.0--0.2.0
DATA_built = traj--$(RELEASE).sql $(UPGRADES:%=traj--%.sql)
PG_CPPFLAGS = -Isrc
PG_CFLAGS = -std=gnu11 -MMD -MP -fno-semantic-interposition -fno-math-errno -ffp-contract=off
SHLIB_LINK = -lm $(filter -lxml2,$(LIBS))
EXTRA_CLEAN = $(OBJS:.o=.d) traj.stamp build

# A file for each folder of src/ that has SQL, in the order in which they depend on each other.
SQL_MODULES = \
	preamble \
	geo \
	store \
	trajectory \
	attributes \
	gaps \
	joins \
	formats \
	k2tree \
	encounters \
	similarity \
	track_tools \
	roadnet \
	netpath \
	match \
	rematch \
	nettra \
	ctr \
	traffic \
	timeline \
	journeys \
	pattern \
	semtb \
	cube \
	cube_journeys \
	cube_bi \
	osr \
	osr_drive \
	motion \
	pratree \
	unit \
	monitor \
	mining \
	sharing \
	reliability \
	stop_times \
	shards \
	equality \
	families \
	roadnet_planning

# No expression of traj gains from JIT inlining, and the bitcode would need clang.
override with_llvm = no

# Debian ships PGXS with the client, and the headers apart.
PGXS := $(wildcard $(shell $(PG_CONFIG) --pgxs 2>/dev/null))
SERVER_HEADER := $(wildcard $(shell $(PG_CONFIG) --includedir-server 2>/dev/null)/postgres.h)
ifeq ($(and $(PGXS),$(SERVER_HEADER)),)
all install:
	@echo "PGXS or the server's headers are missing: install postgresql-server-dev-15, or set PG_CONFIG." >&2; exit 1
else
include $(PGXS)
-include $(OBJS:.o=.d)

# The compiler that built the server may lie beside it, as conda's does, or be absent.
ifeq ($(shell command -v $(firstword $(CC))),)
CC := $(or $(wildcard $(bindir)/$(CC)),cc)
endif

# The stamp names the server that the objects were compiled for.
SERVER_ID = $(VERSION) $(includedir_server)
ifneq ($(shell cat traj.stamp 2>/dev/null),$(SERVER_ID))
.PHONY: traj.stamp
endif
traj.stamp:
	@echo '$(SERVER_ID)' >$@
$(OBJS): traj.stamp
endif

# Later versions of PostgreSQL get the calls of 15 from this header.
ifneq ($(MAJORVERSION),15)
override CPPFLAGS += -include compat.h
endif

# Without a version script, a linker exports every name.
ifeq ($(PORTNAME),linux)
SHLIB_LINK += -Wl,--version-script=src/exports.map -Wl,-Bsymbolic
$(shlib): src/exports.map
endif

# Their time goes into loops over sets of bits.
src/timeline/pattern/join.o src/timeline/semtb/search.o: CFLAGS += $(CFLAGS_VECTORIZE)

traj--$(RELEASE).sql: $(SQL_MODULES:%=sql/%.sql) Makefile
	cat $(filter %.sql,$^) >$@

# An upgrade is a folder with a file for each module that changed. Indexes are built again last.
upgrade_files = $(foreach module,$(SQL_MODULES) reindex,$(wildcard sql/upgrades/$(1)/$(module).sql))
.SECONDEXPANSION:
$(UPGRADES:%=traj--%.sql): traj--%.sql: sql/upgrades/preamble.sql $$(call upgrade_files,$$*) Makefile
	cat $(filter %.sql,$^) >$@

# The loader is build/traj-load. It is installed under PREFIX, which is /usr/local by default.
traj-load:
	@$(MAKE) --no-print-directory -f src/load/Makefile

install-traj-load:
	@$(MAKE) --no-print-directory -f src/load/Makefile install

# The generator of the demo and the benchmarks. Tests may ask for it side by side.
build/city: tools/city/city.c
	mkdir -p build
	$(CC) -O2 -ffp-contract=off -o $@.$$$$ $< -lm && mv $@.$$$$ $@

# Tests compile libraries of their own as traj is compiled. A line "Objects: ..." of the source names
# those of the build that it is linked with.
test-library:
	$(CC) $(CFLAGS) $(CFLAGS_SL) $(CPPFLAGS) -shared -Wl,-Bsymbolic -o '$(LIBRARY)' '$(LIBRARY_SOURCE)' \
		$(filter $(shell sed -n 's/^ \* Objects: //p' '$(LIBRARY_SOURCE)'),$(OBJS))

# Both take what is committed.
dist:
	mkdir -p build
	git archive --prefix=traj-$(RELEASE)/ -o build/traj-$(RELEASE).tar.gz HEAD
	git archive --prefix=traj-$(RELEASE)/ -o build/traj-$(RELEASE).zip HEAD

deb:
	@tools/deb.sh

# REPLACE=VERSION allows it to write again the files of a version that is not yet released.
golden:
	@tools/golden.sh $(REPLACE)

demo:
	@tools/demo/demo.sh

psql:
	@tools/demo/demo.sh --psql

# TESTS names files or folders under test/, or pages of the manual; the default is all of them.
test:
	@tools/test.sh $(TESTS)

bench:
	@for script in $(filter-out bench/lib.sh,$(wildcard bench/*.sh)); do $$script || exit; echo; done

# FUZZ_SECONDS is the time for each target, and FUZZ_TARGETS a regular expression for their names.
fuzz:
	@tools/fuzz.sh

docs:
	@tools/docs/update.sh

lint:
	@tools/lint.sh

.PHONY: traj-load install-traj-load demo psql test test-library bench fuzz docs lint dist deb golden
