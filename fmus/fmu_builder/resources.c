/* Finds the FMU's resources folder, and names it in a way that pythonfmu survives. */
#define _GNU_SOURCE
#include <ctype.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "launcher.h"

#define GUID_SIZE 64
#define LONGEST_PATH (PATH_MAX - 512) /* which leaves room for the names of the files inside */

static void decode(const char *uri, char path[PATH_MAX]) {
    size_t used = 0;
    for (; *uri && used < PATH_MAX - 1; uri++) {
        unsigned code = (unsigned char)*uri;
        if (*uri == '%' && isxdigit((unsigned char)uri[1]) && isxdigit((unsigned char)uri[2])) {
            sscanf(uri + 1, "%2x", &code);
            uri += 2;
        }
        path[used++] = (char)code;
    }
    path[used] = '\0';
}

static void beside_this_binary(char path[PATH_MAX]) {
    Dl_info self;
    const char *slash = dladdr((void *)beside_this_binary, &self) ? strrchr(self.dli_fname, '/') : NULL;
    if (slash) snprintf(path, PATH_MAX, "%.*s/../../resources", (int)(slash - self.dli_fname), self.dli_fname);
}

static int read_guid(const char *folder, char guid[GUID_SIZE]) {
    char path[PATH_MAX + 16];
    snprintf(path, sizeof path, "%s/guid.txt", folder);
    FILE *file = fopen(path, "re");
    if (!file) return 0;
    int found = fgets(guid, GUID_SIZE, file) != NULL;
    fclose(file);
    return found;
}

/* Some hosts encode the URI, some do not, and some pass none. The GUID tells which reading is right. */
int find_resources(const char *uri, const char *guid, char folder[PATH_MAX], char problem[MESSAGE_SIZE]) {
    if (!uri) uri = "";
    if (!strncmp(uri, "file:", 5)) uri += strncmp(uri, "file://localhost/", 17) ? 5 : 16;
    char decoded[PATH_MAX], beside[PATH_MAX] = "", own[GUID_SIZE] = "";
    decode(uri, decoded);
    beside_this_binary(beside);
    const char *const readings[] = {decoded, uri, beside};
    for (size_t i = 0; i < sizeof readings / sizeof *readings; i++)
        if (realpath(readings[i], folder) && read_guid(folder, own) && guid && !strcmp(guid, own)) return 1;
    if (*own)
        snprintf(problem, MESSAGE_SIZE,
                 "the GUID '%.100s' is not this FMU's, which is %s: import the FMU into the host again",
                 guid ? guid : "", own);
    else strcpy(problem, "the FMU's resources folder was not found");
    return 0;
}

/* pythonfmu turns %20 into a space, and crashes on a folder that it then cannot read or Python cannot decode. */
static int is_plain(const char *folder) {
    for (const char *at = folder; *at; at++)
        if ((unsigned char)*at >= 0x80) return 0;
    return !strstr(folder, "%20");
}

int safe_location(const char *folder, char uri[PATH_MAX], int *descriptor, char problem[MESSAGE_SIZE]) {
    if (strlen(folder) > LONGEST_PATH) {
        strcpy(problem, "the path of the FMU's folder is too long: let the host unpack it elsewhere");
        return 0;
    }
    snprintf(uri, PATH_MAX, "file://%s", folder);
    if (is_plain(folder)) return 1;
    *descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    snprintf(uri, PATH_MAX, "file:///proc/self/fd/%d", *descriptor);
    if (!access(uri + strlen("file://"), R_OK)) return 1;
    strcpy(problem, "without /proc, the FMU must be unpacked in a folder with a plain ASCII name");
    return 0;
}
