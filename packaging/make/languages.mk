# The C, C++ and Fortran interfaces: what is generated for them, their examples and their tests.

PYTHON ?= python3
CXXFLAGS ?= -O2
FFLAGS ?= -O2
# Make's own default is f77.
ifeq ($(origin FC),default)
FC := gfortran
endif

LANGUAGES := build/languages
CXX_HEADERS := $(wildcard include/*.h include/*.hpp)
CXX_SANITIZERS := -g -fsanitize=address -fsanitize=undefined -fno-sanitize-recover
LANGUAGE_EXAMPLES := $(addprefix $(LANGUAGES)/,poisson own_krylov point_source layers)
LANGUAGE_TESTS := $(addprefix $(LANGUAGES)/test-,cpp cpp-complex fortran fortran-i8 fortran-complex fixed-form)

# In both recipes $(1) are further flags.
define link-cxx
@mkdir -p $(@D)
$(CXX) -std=c++17 -pedantic $(WARNINGS) $(1) -Iinclude $< $(LINK_HDGML) -o $@
endef

# Each program compiles the module for itself, in a folder of its own.
define link-fortran
@mkdir -p $@.modules
$(FC) -std=f2008 -pedantic $(WARNINGS) $(1) -J $@.modules $^ $(LINK_HDGML) -o $@
endef

.PHONY: bindings abi-baseline test-languages

# Run this after `make header`.
bindings:
	@mkdir -p $(LANGUAGES)
	$(PYTHON) bindings/fortran_module.py > $(LANGUAGES)/hdgml.f90
	cp $(LANGUAGES)/hdgml.f90 include/hdgml.f90

# Adds new declarations to bindings/abi.txt. It refuses if an old one has gone or changed.
abi-baseline:
	$(PYTHON) bindings/abi.py --add

test-languages: $(LANGUAGE_EXAMPLES) $(LANGUAGE_TESTS)
	set -e; for program in $^; do $$program; done

$(LANGUAGES)/poisson: examples-c/c/poisson.c include/hdgml.h | library
	@mkdir -p $(@D)
	$(CC) -std=c99 -pedantic $(WARNINGS) $(CFLAGS) -Iinclude $< $(LINK_HDGML) -o $@

$(LANGUAGES)/own_krylov $(LANGUAGES)/point_source: $(LANGUAGES)/%: examples-c/cpp/%.cpp $(CXX_HEADERS) | library
	$(call link-cxx,$(CXXFLAGS))

$(LANGUAGES)/layers: include/hdgml.f90 examples-c/fortran/layers.f90 | library
	$(call link-fortran,$(FFLAGS))

$(LANGUAGES)/test-cpp: tests/languages/bindings.cpp tests/languages/expect.hpp $(CXX_HEADERS) | library
	$(call link-cxx,$(CXX_SANITIZERS))

$(LANGUAGES)/test-cpp-complex: tests/languages/complex.cpp tests/languages/expect.hpp $(CXX_HEADERS) | library
	$(call link-cxx,$(CXX_SANITIZERS))

$(LANGUAGES)/test-fortran: include/hdgml.f90 tests/languages/bindings.f90 | library
	$(call link-fortran,-g -fcheck=bounds -fcheck=pointer -fsanitize=address)

$(LANGUAGES)/test-fortran-i8: include/hdgml.f90 tests/languages/bindings.f90 | library
	$(call link-fortran,-g -fsanitize=address -fdefault-integer-8)

$(LANGUAGES)/test-fortran-complex: include/hdgml.f90 tests/languages/complex.f90 | library
	$(call link-fortran,-g -fcheck=bounds -fcheck=pointer -fsanitize=address)

$(LANGUAGES)/test-fixed-form: include/hdgml.f90 tests/languages/old_habits.f | library
	$(call link-fortran,-g -fcheck=all)
