# Builds traj with the sanitizers, libFuzzer and the harness. tools/fuzz.sh runs it from the root.

OUT = build/fuzz/lib
SOURCES = $(filter-out src/load/%,$(wildcard src/*.c src/*/*.c src/*/*/*.c test/fuzz/*.c))
OBJS = $(SOURCES:%.c=$(OUT)/%.o)
RUNTIME := $(shell clang -print-runtime-dir)/libclang_rt
ARCH := $(shell uname -m)

# Without the server's -fwrapv, so that a signed overflow is a finding.
SANITIZE = -fsanitize=address,undefined -fno-sanitize-recover=all
FLAGS := -std=gnu11 -O1 -gline-tables-only -fPIC -fno-strict-aliasing -fno-omit-frame-pointer \
	-ffp-contract=off -D_GNU_SOURCE -MMD -MP -Isrc -I/usr/include/libxml2 \
	-isystem $(shell $(PG_CONFIG) --includedir-server)
WRAPPED := $(shell sed -n 's/^__wrap_\([A-Za-z0-9_]*\).*/\1/p' test/fuzz/wrap.c)

all: $(OUT)/traj.so $(OUT)/start.so

# A target of the loader is a program. Its lines "Sources: ..." name the files of src/load that it needs.
$(OUT)/load-%: test/fuzz/load/%.c $(wildcard src/load/*.[ch] src/load/*/*.[ch])
	mkdir -p $(@D)
	clang $(shell $(MAKE) -s -f src/load/Makefile flags) -O1 -gline-tables-only $(SANITIZE) -fsanitize=fuzzer -o $@ $< \
		$(addprefix src/load/,$(shell sed -n 's/^ \* Sources: //p' $<)) $(shell pkg-config --libs libarchive zlib)

# -Bsymbolic binds the coverage hooks to libFuzzer's, and not to ASan's empty ones.
$(OUT)/traj.so: $(OBJS)
	clang -shared -shared-libasan $(SANITIZE) -o $@ $^ $(RUNTIME).fuzzer_no_main-$(ARCH).a \
		-Wl,-Bsymbolic $(WRAPPED:%=-Wl,--wrap=%) -lstdc++ -lm

# To preload after ASan, and start it before any other library. Otherwise it starts in the first
# malloc, which one of the server's libraries calls under the locale's lock, and the server hangs.
$(OUT)/start.so:
	mkdir -p $(@D)
	ln -sf $(RUNTIME).asan-$(ARCH).so $(OUT)/asan.so
	echo 'void __asan_init(void); __attribute__((constructor)) static void start(void) { __asan_init(); }' | \
		clang -shared -fPIC -Wl,-z,initfirst -x c -o $@ -

$(OUT)/src/%.o: SANITIZE += -fsanitize=fuzzer-no-link
$(OUT)/%.o: %.c test/fuzz/Makefile
	mkdir -p $(@D)
	clang $(FLAGS) $(SANITIZE) -c -o $@ $<

-include $(OBJS:.o=.d)
