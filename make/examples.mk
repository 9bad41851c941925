# The demo, the model-problem example, and the C tests on the systems of tests/data.

C_SUPPORT := $(addprefix examples-c/support/,system_folder.c system_folder.h check.h) include/hdgml.h
# The recipe for a C program whose sources are its prerequisites.
BUILD_C_PROGRAM = mkdir -p $(@D) && $(CC) $(CFLAGS) $(WARNINGS) -Iinclude -Iexamples-c $(filter %.c,$^) $(LINK_HDGML) -o $@

build/demo build/model: build/%: examples-c/%.c $(C_SUPPORT) | library
	$(BUILD_C_PROGRAM)

build/test_systems build/test_model_api: build/test_%: tests/c/%.c $(C_SUPPORT) | library
	$(BUILD_C_PROGRAM)

.PHONY: test-c-methods

test-c: test-c-methods

test-c-methods: build/model build/test_systems build/test_model_api
	build/model
	build/test_systems
	build/test_model_api
