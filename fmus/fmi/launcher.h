/* What the two halves of the launcher share. */
#include <stddef.h>

#define MESSAGE_SIZE 4096

/* Makes sure that Python runs in this process. Returns 0, with the cause in `problem`, if it cannot. */
int start_python(const char *resources, char problem[MESSAGE_SIZE]);
