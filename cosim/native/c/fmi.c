/* FMI 2.0: the functions that both kinds of FMU have, and those of co-simulation. */
#include <stdlib.h>
#include <string.h>

#include "instance.h"

enum { MOST_WARNINGS = 100 };

#if defined(_WIN32)
__declspec(dllimport) void *__stdcall GetModuleHandleA(const char *);
#elif defined(__linux__) && defined(__GNUC__)
extern int dladdr(const void *, const char *info[4]) __attribute__((weak)); /* the first is the file's name */
#endif

/* OMSimulator ends the run on fmi2Warning, after which FMI lets it go on. */
static int stops_at_warnings(fmi2CallbackLogger logger) {
#if defined(_WIN32)
    return GetModuleHandleA("OMSimulator.exe") || GetModuleHandleA("libOMSimulator.dll")
           || GetModuleHandleA("OMSimulator.dll");
#elif defined(__linux__) && defined(__GNUC__)
    const char *info[4];
    if (!logger || !dladdr || !dladdr((const void *)logger, info) || !info[0]) return 0;
    const char *slash = strrchr(info[0], '/');
    return strstr(slash ? slash : info[0], "OMSimulator") != NULL;
#else
    return 0;
#endif
}

/* The host reads a message as a printf format, and not every host fills in arguments. */
static void say(Instance *self, fmi2Status status, const char *text, const char *ending) {
    char format[2 * MESSAGE_SIZE + 64];
    size_t used = 0;
    if (status > self->logged) self->logged = status;
    if (!self->logger || (status == fmi2Warning && !self->warnings_wanted)) return;
    for (; *text; text++) {
        format[used++] = *text;
        if (*text == '%') format[used++] = '%';
    }
    strcpy(format + used, ending);
    const char *category = status == fmi2Warning ? "logStatusWarning" : "logStatusError";
    self->logger(self->environment, self->name, status, category, format);
}

static void pass_on(void *listener, const char *warning) {
    Instance *self = listener;
    if (self->warnings < MOST_WARNINGS)
        say(self, fmi2Warning, warning, ++self->warnings == MOST_WARNINGS ? " (further warnings are dropped)" : "");
}

fmi2Status sofc_finish(Instance *self, int failed) {
    if (failed) {
        self->runner.v[sofc_model.status] = STATUS_FAILED;
        say(self, fmi2Error, self->runner.error, "");
    }
    return self->logged == fmi2Warning && self->warnings_fatal ? fmi2OK : self->logged;
}

/* For a call that leaves the model as it is. */
fmi2Status sofc_refuse(Instance *self, const char *format, const char *detail) {
    sofc_fail(&self->runner, format, detail);
    say(self, fmi2Error, self->runner.error, "");
    return fmi2Error;
}

int sofc_find(Instance *self, fmi2ValueReference reference, Type type) {
    static const char *const names[] = {"float", "int", "bool", "str"};
    for (unsigned slot = reference; self->by_reference[slot & self->mask]; slot++) {
        const int index = self->by_reference[slot & self->mask] - 1;
        const Variable *variable = &sofc_model.variables[index];
        if (variable->reference == reference && variable->type == type) return index;
    }
    sofc_fail(&self->runner, "no %s variable has the value reference %u", names[type], reference);
    return -1;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

void fmi2FreeInstance(fmi2Component c) {
    Instance *self = c;
    if (!self) return;
    sofc_close(&self->runner);
    free(self->state);
    free(self->name);
    free(self->work);
    free(self->by_reference);
    free(self);
}

static int open_instance(Instance *self) {
    for (self->mask = 15; self->mask < 4u * sofc_model.count;) self->mask = 2 * self->mask + 1;
    self->by_reference = calloc(self->mask + 1, sizeof(int));
    self->state = calloc(sofc_state_cells(&sofc_model), sizeof(double));
    if (!self->by_reference || !self->state || sofc_open(&self->runner, &sofc_model, self->state)) return 1;
    for (int i = 0; i < sofc_model.count; i++) {
        unsigned slot = sofc_model.variables[i].reference;
        while (self->by_reference[slot & self->mask]) slot++;
        self->by_reference[slot & self->mask] = i + 1;
    }
    return self->type == fmi2ModelExchange && sofc_exchange_open(self);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging) {
    Instance *self = calloc(1, sizeof *self);
    if (!self || !(self->name = calloc(name ? strlen(name) + 1 : 1, 1))) return free(self), NULL;
    if (name) strcpy(self->name, name);
    if (host) self->logger = host->logger, self->environment = host->componentEnvironment;
    self->type = type;
    self->stop_time = INFINITY;
    self->warnings_wanted = 1;
    self->warnings_fatal = stops_at_warnings(self->logger);
    self->runner.listen = pass_on;
    self->runner.listener = self;
    if (type != fmi2CoSimulation && (type != fmi2ModelExchange || sofc_model.code->exchange < 0))
        sofc_refuse(self, "%s", "this FMU is for co-simulation, not model exchange");
    else if (!guid || strcmp(guid, sofc_guid))
        sofc_refuse(self, "the guid is not this FMU's, which is %s", sofc_guid);
    else if (open_instance(self)) sofc_refuse(self, "%s", "there is not enough memory");
    else return self;
    fmi2FreeInstance(self);
    return NULL;
}

/* Errors always reach the log. Warnings do unless the host lists categories and leaves them out. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    ENTER(1);
    int named = 0;
    for (size_t i = 0; categories && i < count; i++)
        named |= categories[i] && (!strcmp(categories[i], "logStatusWarning") || !strcmp(categories[i], "logAll"));
    self->warnings_wanted = !count || (on ? named : !named);
    return fmi2OK;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    ENTER(1);
    if (has_stop && !(stop >= start))
        return sofc_finish(self, sofc_fail(r, "a stop time of %g s is not allowed after a start at %g s", stop, start));
    if (sofc_set_start_time(r, start)) return sofc_finish(self, 1);
    self->stop_time = has_stop ? stop : INFINITY;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    ENTER(1);
    if (r->life->running)
        return sofc_finish(self, sofc_fail(r, "initialisation has ended: call fmi2Reset to initialise again"));
    r->life->initialising = 1;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    ENTER(1);
    if (!r->life->initialising)
        return sofc_finish(self, sofc_fail(r, "fmi2ExitInitializationMode was called outside initialisation"));
    const int failed = (self->type == fmi2ModelExchange && sofc_exchange_settle(self)) || sofc_begin(r);
    r->life->initialising = failed;
    return sofc_finish(self, failed);
}

fmi2Status fmi2Terminate(fmi2Component c) {
    ENTER(1);
    self->terminated = r->life->running != 0;
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component c) {
    ENTER(1);
    sofc_reset(r);
    self->terminated = self->warnings = 0;
    self->stop_time = INFINITY;
    return fmi2OK;
}

/* The index of a variable whose value is up to date, or -1. */
static int readable(Instance *self, fmi2ValueReference reference, Type type) {
    const int index = sofc_find(self, reference, type);
    if (index < 0 || (self->type == fmi2CoSimulation && self->runner.life->running)) return index;
    const Role role = sofc_model.variables[index].role;
    if (role != OUTPUT && role != LOCAL) return index;
    if (self->type == fmi2CoSimulation) return sofc_settle(&self->runner) ? -1 : index;
    if (index == sofc_model.status && self->runner.v[index] == STATUS_FAILED && self->runner.life->refused)
        return index;
    return sofc_exchange_update(self, role == OUTPUT ? PUBLISHED : SOLVED) ? -1 : index;
}

static int whole(double value) { return fabs(value) < 2147483648.0 ? (int)value : 0; }

#define GET(type, value, nothing)                                                                           \
    ENTER(!count || (references && values));                                                                \
    for (size_t i = 0; i < count; i++) {                                                                    \
        const int index = readable(self, references[i], type);                                              \
        if (index < 0) {                                                                                    \
            while (i < count) values[i++] = nothing;                                                        \
            return sofc_finish(self, 1);                                                                    \
        }                                                                                                   \
        values[i] = value;                                                                                  \
    }                                                                                                       \
    return sofc_finish(self, 0)

#define SET(type, action)                                                                                   \
    ENTER(!count || (references && values));                                                                \
    self->freshness = STALE;                                                                                \
    for (size_t i = 0; i < count; i++) {                                                                    \
        const int index = sofc_find(self, references[i], type);                                             \
        if (index < 0 || (action)) return sofc_finish(self, 1);                                             \
    }                                                                                                       \
    return sofc_finish(self, 0)

typedef const fmi2ValueReference References[];

fmi2Status fmi2GetReal(fmi2Component c, References references, size_t count, fmi2Real values[]) {
    GET(REAL, r->v[index], 0);
}

fmi2Status fmi2GetInteger(fmi2Component c, References references, size_t count, fmi2Integer values[]) {
    GET(INTEGER, whole(r->v[index]), 0);
}

fmi2Status fmi2GetBoolean(fmi2Component c, References references, size_t count, fmi2Boolean values[]) {
    GET(BOOLEAN, r->v[index] != 0, 0);
}

fmi2Status fmi2GetString(fmi2Component c, References references, size_t count, fmi2String values[]) {
    GET(STRING, sofc_text(r, index), "");
}

static int set_real(Instance *self, int index, double value) {
    const int state = index - sofc_model.first_state;
    if (self->type != fmi2ModelExchange || state < 0 || state >= sofc_model.states || !self->runner.life->running)
        return sofc_set(&self->runner, index, value);
    self->runner.v[index] = value;
    return 0;
}

fmi2Status fmi2SetReal(fmi2Component c, References references, size_t count, const fmi2Real values[]) {
    SET(REAL, set_real(self, index, values[i]));
}

fmi2Status fmi2SetInteger(fmi2Component c, References references, size_t count, const fmi2Integer values[]) {
    SET(INTEGER, sofc_set(r, index, values[i]));
}

fmi2Status fmi2SetBoolean(fmi2Component c, References references, size_t count, const fmi2Boolean values[]) {
    SET(BOOLEAN, sofc_set(r, index, values[i] != 0));
}

fmi2Status fmi2SetString(fmi2Component c, References references, size_t count, const fmi2String values[]) {
    SET(STRING, values[i] ? sofc_set_text(r, index, values[i]) : sofc_fail(r, "fmi2SetString was given a null pointer"));
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback) {
    ENTER(1);
    if (self->type != fmi2CoSimulation) return sofc_refuse(self, "%s is for co-simulation", __func__);
    if (self->terminated) return sofc_finish(self, sofc_fail(r, "a step was asked for after fmi2Terminate"));
    /* FMI 2.0, section 2.1.6. A host's running sum of steps drifts, but never by half a step. */
    const double beyond = time + step - self->stop_time, scale = 1 + fabs(self->stop_time);
    if (beyond > 0 && beyond > fmax(1e-9 * scale, fmin(1e-6 * scale, step / 2))) {
        sofc_fail(r, "the step ends at %.12g s, after the stop time of %.12g s that fmi2SetupExperiment was given",
                  time + step, self->stop_time);
        return sofc_finish(self, 1);
    }
    return sofc_finish(self, sofc_step(r, time, step));
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    ENTER(value);
    *value = r->life->time;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    ENTER(value);
    *value = fmi2False;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) { return fmi2Discard; }
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) { return fmi2Discard; }
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) { return fmi2Discard; }

#define UNSUPPORTED \
    ENTER(1);       \
    return sofc_refuse(self, "%s is not supported", __func__)

fmi2Status fmi2CancelStep(fmi2Component c) { UNSUPPORTED; }

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, References references, size_t count,
                                       const fmi2Integer orders[], const fmi2Real values[]) {
    UNSUPPORTED;
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, References references, size_t count,
                                        const fmi2Integer orders[], fmi2Real values[]) {
    UNSUPPORTED;
}
