/* Checks that report their line and let the test go on. A test ends with `return checks_done(name)`. */
#ifndef CHECK_H
#define CHECK_H

#include <hdgml.h>
#include <stddef.h>

#define CHECK(condition) check_at(__FILE__, __LINE__, (condition), #condition)
/* Ends the test on a failure, since what follows needs the result. */
#define SUCCEEDS(call) succeeds_at(__FILE__, __LINE__, (call))
/* The call returns HDGML_ERROR_<kind>, with `words` in its message. */
#define REFUSED(call, kind, words) refused_at(__FILE__, __LINE__, (call), HDGML_ERROR_##kind, (words))

void check_at(const char *file, int line, int holds, const char *text);
void succeeds_at(const char *file, int line, hdgml_status status);
void refused_at(const char *file, int line, hdgml_status status, hdgml_status expected, const char *words);
int checks_failed(void);
int checks_done(const char *name);

/* Zeroed memory; ends the test if there is none. */
void *allocate(size_t count, size_t size);

#endif
