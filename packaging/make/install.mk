# Installation.
#   make install PREFIX=/opt/hdgml DESTDIR=/staging LIBDIR=lib64

PREFIX ?= /usr/local
LIBDIR ?= lib
INCLUDEDIR ?= include
INSTALL_INTO = CC="$(CC)" LDFLAGS="$(LDFLAGS)" packaging/install.sh $(LIBRARY)/libhdgml.a
# Where the files of the folder $(1) go, which is absolute or relative to PREFIX.
installed = $(DESTDIR)$(if $(filter /%,$(1)),,$(PREFIX)/)$(1)

.PHONY: install

# Root seldom has cargo, so `sudo make install` takes what `make library` left.
install: $(if $(shell command -v cargo 2>/dev/null),library)
	DESTDIR="$(DESTDIR)" $(INSTALL_INTO) "$(PREFIX)" "$(LIBDIR)" "$(INCLUDEDIR)"
