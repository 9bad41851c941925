# Installation, and a tarball of it.
#   make install PREFIX=/opt/hdgml DESTDIR=/staging LIBDIR=lib64

PREFIX ?= /usr/local
LIBDIR ?= lib
DIST_NAME = hdgml-$(shell packaging/version.sh)-$(shell uname -m)-linux
INSTALL_INTO = CC="$(CC)" LDFLAGS="$(LDFLAGS)" packaging/install.sh target/release/libhdgml.a

.PHONY: install dist

# Root seldom has cargo, so `sudo make install` takes what `make library` left.
install: $(if $(shell command -v cargo 2>/dev/null),library)
	$(INSTALL_INTO) "$(DESTDIR)$(PREFIX)" "$(patsubst $(PREFIX)/%,%,$(LIBDIR))"

dist: library
	rm -rf build/$(DIST_NAME)
	$(INSTALL_INTO) build/$(DIST_NAME)
	mkdir -p build/$(DIST_NAME)/share/doc/hdgml
	cp -R $(wildcard README.md docs) build/$(DIST_NAME)/share/doc/hdgml
	tar -C build --owner=0 --group=0 --numeric-owner -czf build/$(DIST_NAME).tar.gz $(DIST_NAME)
	rm -rf build/$(DIST_NAME)
