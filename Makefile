# `make demo` and `make test` need only Rust and a C compiler. The other targets are in packaging/make/.

CFLAGS ?= -O2
WARNINGS := -Wall -Wextra -Werror
IS_LINUX := $(filter Linux,$(shell uname -s))
# Links to cargo's libraries, wherever it puts them.
LIBRARY := build/library
LINK_HDGML := -L$(LIBRARY) -lhdgml -lm -Wl,-rpath,$(CURDIR)/$(LIBRARY)

.PHONY: library demo test test-rust test-c table header clean

library:
	packaging/build.sh $(LIBRARY)

demo: build/demo build/levels
	build/demo tests/data/tetrahedra-poisson
	build/levels

test: test-rust test-c

# In the profile of the library, which is then compiled only once.
test-rust:
	cargo test --release

test-c: demo

# After a change of the method that is meant to change its iterations or bytes.
table:
	HDGML_REWRITE_TABLE=1 cargo test --release --test table

header:
	cbindgen --quiet --output include/hdgml.h
	$(PYTHON) bindings/c_reference.py > docs/c-api.md

clean:
	cargo clean
	rm -rf build

include $(sort $(wildcard packaging/make/*.mk))
