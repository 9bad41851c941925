# The demo, the README's program, the model-problem example, and the C tests on the systems of tests/data.

C_SUPPORT := $(addprefix examples-c/support/,system_folder.c system_folder.h check.h) include/hdgml.h
# The recipe for a C program whose sources are its prerequisites.
BUILD_C_PROGRAM = mkdir -p $(@D) && $(CC) $(CFLAGS) $(WARNINGS) -Iinclude -Iexamples-c $(filter %.c,$^) $(LINK_HDGML) -o $@

build/demo build/levels build/model: build/%: examples-c/%.c $(C_SUPPORT) | library
	$(BUILD_C_PROGRAM)

build/test_systems build/test_model_api: build/test_%: tests/c/%.c $(C_SUPPORT) | library
	$(BUILD_C_PROGRAM)

build/first: README.md include/hdgml.h | library
	mkdir -p $(@D) && sed -n '/^```c$$/,/^```$$/{/^```/d;p;}' README.md > $@.c
	$(CC) $(WARNINGS) -Iinclude $@.c $(LINK_HDGML) -o $@

.PHONY: test-c-methods

test-c: test-c-methods

test-c-methods: build/first build/model build/test_systems build/test_model_api
	build/first | grep -F "x[0] = 1,"
	build/model
	build/test_systems
	build/test_model_api
