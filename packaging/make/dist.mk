# Binaries for other machines: a tarball and a wheel. On Linux they are linked against an old glibc.

ARCH := $(shell uname -m)
DIST_NAME = hdgml-$(shell packaging/version.sh)-$(ARCH)-$(if $(IS_LINUX),linux,macos)
DIST_DOCS = build/$(DIST_NAME)/share/doc/hdgml

CONDA ?= micromamba
FROM_CONDA_FORGE = $(CONDA) create --quiet --yes --override-channels --channel conda-forge
OLD_GLIBC := build/glibc-2.28
OLD_SYSROOT := $(OLD_GLIBC)/$(ARCH)-conda-linux-gnu/sysroot
# Not taken from the environment, where SYSROOT often means something else.
SYSROOT = $(if $(IS_LINUX),$(OLD_SYSROOT))
NEEDED_SYSROOT = $(filter $(OLD_SYSROOT),$(SYSROOT))

.PHONY: dist wheel

dist: library | $(NEEDED_SYSROOT)
	rm -rf build/$(DIST_NAME)
	DESTDIR= HDGML_SYSROOT="$(abspath $(SYSROOT))" $(INSTALL_INTO) build/$(DIST_NAME) >/dev/null
	$(PYTHON) packaging/notices.py $(DIST_DOCS)/notices
	cp -R README.md docs $(DIST_DOCS)
	tar -C build $(if $(IS_LINUX),--owner=0 --group=0,--uid=0 --gid=0) --numeric-owner \
	    -czf build/$(DIST_NAME).tar.gz $(DIST_NAME)
	rm -rf build/$(DIST_NAME)

wheel: | $(NEEDED_SYSROOT)
	rm -rf build/wheel
	HDGML_SYSROOT="$(abspath $(SYSROOT))" $(PYTHON) -m pip wheel --quiet --no-deps --wheel-dir build/wheel .

# libgcc is for the tests, which run programs under this glibc's loader.
$(OLD_SYSROOT):
	@command -v $(CONDA) >/dev/null || { echo "$(CONDA) is needed to fetch glibc 2.28. Set CONDA=conda, or" \
	    "SYSROOT=/a/system/root, or SYSROOT= for this machine's own glibc." >&2; exit 1; }
	$(FROM_CONDA_FORGE) --prefix "$(CURDIR)/$(OLD_GLIBC)" sysroot_linux-$(patsubst x86_64,64,$(ARCH))=2.28 libgcc
