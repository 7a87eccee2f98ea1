/* What the parts of the launcher share. */
#include <limits.h>
#include <stddef.h>

#define MESSAGE_SIZE 4096

/* Finds the resources folder of the FMU with this GUID. Returns 0, with the cause in `problem`, if it cannot. */
int find_resources(const char *uri, const char *guid, char folder[PATH_MAX], char problem[MESSAGE_SIZE]);

/* A URI of the folder that pythonfmu can take. If that needs a descriptor, the caller must close it. */
int safe_location(const char *folder, char uri[PATH_MAX], int *descriptor, char problem[MESSAGE_SIZE]);

/* Makes sure that Python runs in this process. Returns 0, with the cause in `problem`, if it cannot. */
int start_python(const char *resources, char problem[MESSAGE_SIZE]);
