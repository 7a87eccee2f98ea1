/* The FMU's Linux binary. It starts Python if the host has none, and forwards to pythonfmu's binary.
 *
 * It also stands between pythonfmu and the host's logger. That gets causes to the host even with logging
 * off, and lets a call that logged an error return fmi2Error, which pythonfmu alone cannot do.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "launcher.h"

#define EXPORT __attribute__((visibility("default")))

enum { OK, WARNING, DISCARD, ERROR, FATAL }; /* fmi2Status */
enum { CO_SIMULATION = 1 };                  /* fmi2Type */

typedef struct { /* fmi2CallbackFunctions */
    void (*logger)(void *environment, const char *name, int status, const char *category, const char *text, ...);
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*step_finished)(void *, int);
    void *environment;
} Callbacks;

typedef struct {
    void *inner; /* pythonfmu's instance */
    char *name;
    Callbacks host, own;
    int logged; /* the worst status logged during the present call */
    int folder; /* a descriptor of the resources folder if pythonfmu reaches it by that, or -1 */
    int warnings_wanted, warnings_fatal, dead;
} Instance;

/* One object for all launchers in a process, however they were loaded. So two FMUs cannot both start
 * Python, and a host that unpacks an FMU a thousand times holds one copy of pythonfmu's binary. */
#define TEXT(name) #name
#define PROCESS_WIDE(type, name)                                                                            \
    extern type name;                                                                                       \
    _Static_assert(sizeof(type) <= 64, "too large");                                                        \
    __asm__(".pushsection .bss; .balign 16; .globl " TEXT(name) "; .type " TEXT(name) ", @gnu_unique_object;" \
            ".size " TEXT(name) ", 64;" TEXT(name) ": .zero 64; .popsection")
PROCESS_WIDE(pthread_mutex_t, sofc_cosim_start_lock);
PROCESS_WIDE(void *, PYTHONFMU); /* the build puts pythonfmu's version in this name */

extern int __cxa_atexit(void (*)(void *), void *, void *);

/* The host reads a message as a printf format. Those from the adapter have each % doubled already. */
static void relay(void *environment, const char *name, int status, const char *category, const char *text, ...) {
    Instance *self = environment;
    (void)name;
    if (status > self->logged) self->logged = status;
    if (!self->host.logger || status == OK || (status == WARNING && !self->warnings_wanted)) return;
    char format[MESSAGE_SIZE];
    size_t used = 0;
    for (; text && *text && used < sizeof format - 2; text++) {
        format[used++] = *text;
        if (*text != '%') continue;
        format[used++] = '%';
        if (text[1] == '%') text++;
    }
    format[used] = '\0';
    self->host.logger(self->host.environment, self->name, status, category, format);
}

static int refuse(Instance *self, const char *cause) {
    if (self) relay(self, NULL, ERROR, "logStatusError", cause);
    return ERROR;
}

/* pythonfmu crashes on text that Python cannot decode. */
static int is_utf8(const char *text) {
    static const unsigned least[] = {0, 0x80, 0x800, 0x10000};
    for (const unsigned char *at = (const unsigned char *)text; *at;) {
        int more = *at < 0x80 ? 0 : *at < 0xC0 ? -1 : *at < 0xE0 ? 1 : *at < 0xF0 ? 2 : *at < 0xF8 ? 3 : -1;
        if (more < 0) return 0;
        unsigned code = *at++ & (0x7Fu >> more);
        for (int i = 0; i < more; i++, at++) {
            if ((*at & 0xC0) != 0x80) return 0;
            code = code << 6 | (*at & 0x3Fu);
        }
        if (code < least[more] || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) return 0;
    }
    return 1;
}

static int load_pythonfmu(const char *resources, char problem[MESSAGE_SIZE]) {
    pthread_mutex_lock(&sofc_cosim_start_lock);
    if (!PYTHONFMU && start_python(resources, problem)) {
        char path[PATH_MAX + 32];
        snprintf(path, sizeof path, "%s/libpythonfmu-export.so", resources);
        PYTHONFMU = dlopen(path, RTLD_NOW | RTLD_NODELETE);
        /* Its static destructor uses freed memory at exit unless this has run first. Plain atexit would
         * run it as soon as this launcher is unloaded. */
        if (PYTHONFMU) __cxa_atexit(dlsym(PYTHONFMU, "finalizePythonInterpreter"), NULL, NULL);
        else snprintf(problem, MESSAGE_SIZE, "pythonfmu's binary does not load: %s", dlerror());
    }
    int loaded = PYTHONFMU != NULL;
    pthread_mutex_unlock(&sofc_cosim_start_lock);
    return loaded;
}

/* pythonfmu's function of the same name and type as ours. */
#define INNER(name)                                                                                         \
    ({                                                                                                      \
        static void *_Atomic found;                                                                         \
        if (!found) found = dlsym(PYTHONFMU, #name);                                                        \
        (__typeof__(&name))found;                                                                           \
    })

/* OMSimulator ends the run on fmi2Warning, after which FMI lets it go on. Its logger gives it away. */
static int stops_at_warnings(const Callbacks *host) {
    Dl_info owner;
    if (!host->logger || !dladdr((void *)host->logger, &owner) || !owner.dli_fname) return 0;
    const char *slash = strrchr(owner.dli_fname, '/');
    return strstr(slash ? slash : owner.dli_fname, "OMSimulator") != NULL;
}

EXPORT const char *fmi2GetTypesPlatform(void) { return "default"; }
EXPORT const char *fmi2GetVersion(void) { return "2.0"; }

EXPORT void fmi2FreeInstance(Instance *self) {
    if (!self) return;
    if (self->inner && !self->dead) INNER(fmi2FreeInstance)(self->inner);
    if (self->folder >= 0) close(self->folder);
    free(self->name);
    free(self);
}

EXPORT void *fmi2Instantiate(const char *name, int type, const char *guid, const char *uri,
                             const Callbacks *host, int visible, int logging) {
    (void)logging; /* there are no debug messages, only warnings and errors */
    Instance *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->name = strdup(name ? name : "");
    if (host) self->host = *host;
    self->own = (Callbacks){relay, calloc, free, NULL, self};
    self->folder = -1;
    self->warnings_wanted = 1;
    self->warnings_fatal = stops_at_warnings(&self->host);

    char problem[MESSAGE_SIZE] = "", resources[PATH_MAX], location[PATH_MAX];
    if (type != CO_SIMULATION) refuse(self, "this FMU is for co-simulation, not model exchange");
    else if (!find_resources(uri, guid, resources, problem)) refuse(self, problem);
    else if (!safe_location(resources, location, &self->folder, problem)) refuse(self, problem);
    else if (!load_pythonfmu(resources, problem)) refuse(self, problem);
    else self->inner = INNER(fmi2Instantiate)("instance", type, guid, location, &self->own, visible, 1);
    if (self->inner && self->logged < ERROR) return self;
    if (self->logged < ERROR) refuse(self, "pythonfmu could not create the instance");
    fmi2FreeInstance(self);
    return NULL;
}

/* Errors always reach the log. Warnings do unless the host lists categories and leaves them out. */
EXPORT int fmi2SetDebugLogging(Instance *self, int on, size_t count, const char *const categories[]) {
    if (!self) return ERROR;
    int named = 0;
    for (size_t i = 0; categories && i < count; i++)
        named |= categories[i] && (!strcmp(categories[i], "logStatusWarning") || !strcmp(categories[i], "logAll"));
    self->warnings_wanted = !count || (on ? named : !named);
    return OK;
}

static int finish(Instance *self, int status) {
    self->dead = status == FATAL; /* after which any call into pythonfmu crashes */
    if (self->logged > status) status = self->logged;
    return status == WARNING && self->warnings_fatal ? OK : status;
}

#define CALL(name, usable, ...)                                                                             \
    if (!self || self->dead) return self ? FATAL : ERROR;                                                   \
    if (!(usable)) return refuse(self, #name " was given a null pointer");                                  \
    self->logged = OK;                                                                                      \
    return finish(self, INNER(name)(self->inner, ##__VA_ARGS__))

#define PLAIN(name) \
    EXPORT int name(Instance *self) { CALL(name, 1); }
#define VALUES(name)                                                                                        \
    EXPORT int name(Instance *self, const unsigned *references, size_t count, void *values) {               \
        CALL(name, !count || (references && values), references, count, values);                            \
    }
#define STATUS(name) \
    EXPORT int name(Instance *self, int kind, void *value) { CALL(name, value, kind, value); }
#define UNSUPPORTED(name) \
    EXPORT int name(Instance *self) { return refuse(self, #name " is not supported"); }

PLAIN(fmi2EnterInitializationMode)
PLAIN(fmi2ExitInitializationMode)
PLAIN(fmi2Terminate)
PLAIN(fmi2Reset)
VALUES(fmi2GetReal)
VALUES(fmi2GetInteger)
VALUES(fmi2GetBoolean)
VALUES(fmi2GetString)
VALUES(fmi2SetReal)
VALUES(fmi2SetInteger)
VALUES(fmi2SetBoolean)
STATUS(fmi2GetStatus)
STATUS(fmi2GetRealStatus)
STATUS(fmi2GetIntegerStatus)
STATUS(fmi2GetBooleanStatus)
STATUS(fmi2GetStringStatus)
UNSUPPORTED(fmi2GetDirectionalDerivative)
UNSUPPORTED(fmi2SetRealInputDerivatives)
UNSUPPORTED(fmi2GetRealOutputDerivatives)
UNSUPPORTED(fmi2CancelStep)

EXPORT int fmi2SetupExperiment(Instance *self, int has_tolerance, double tolerance, double start, int has_stop,
                               double stop) {
    CALL(fmi2SetupExperiment, 1, has_tolerance, tolerance, start, has_stop, stop);
}

EXPORT int fmi2DoStep(Instance *self, double time, double step, int no_rollback) {
    CALL(fmi2DoStep, 1, time, step, no_rollback);
}

EXPORT int fmi2SetString(Instance *self, const unsigned *references, size_t count, const char *const values[]) {
    for (size_t i = 0; values && i < count; i++)
        if (!values[i] || !is_utf8(values[i])) return refuse(self, "fmi2SetString was given text that is not UTF-8");
    CALL(fmi2SetString, !count || (references && values), references, count, values);
}

EXPORT int fmi2FreeFMUstate(Instance *self, void **state) {
    if (!state || !*state) return OK;
    if (!self || self->dead) return ERROR;
    INNER(fmi2FreeFMUstate)(self->inner, state);
    *state = NULL;
    return OK;
}

EXPORT int fmi2GetFMUstate(Instance *self, void **state) {
    fmi2FreeFMUstate(self, state); /* a host may pass an old state to be overwritten, which pythonfmu leaks */
    CALL(fmi2GetFMUstate, state, state);
}

EXPORT int fmi2SetFMUstate(Instance *self, void *state) { CALL(fmi2SetFMUstate, state, state); }

EXPORT int fmi2SerializedFMUstateSize(Instance *self, void *state, size_t *size) {
    CALL(fmi2SerializedFMUstateSize, state && size, state, size);
}

EXPORT int fmi2SerializeFMUstate(Instance *self, void *state, char *bytes, size_t size) {
    /* pythonfmu copies `size` bytes, however many there are. */
    size_t needed = 0;
    int status = fmi2SerializedFMUstateSize(self, state, &needed);
    if (status > WARNING) return status;
    if (size < needed) return refuse(self, "fmi2SerializeFMUstate was given too small a buffer");
    if (bytes) memset(bytes + needed, ' ', size - needed);
    CALL(fmi2SerializeFMUstate, bytes, state, bytes, needed);
}

EXPORT int fmi2DeSerializeFMUstate(Instance *self, const char *bytes, size_t size, void **state) {
    CALL(fmi2DeSerializeFMUstate, bytes && state, bytes, size, state);
}
