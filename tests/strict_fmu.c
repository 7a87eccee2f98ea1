/* An FMI 2.0 co-simulation FMU that holds its master to the standard's state machine (section 4.2.4).
 *
 * The model is y' = gain u - y. Calls other than gets, sets and steps are appended to the file that
 * STRICT_TRACE names, and so is every illegal one, as a line that starts with ILLEGAL. The call named by
 * the parameter fail_call returns fail_status from fail_time on; a status of -1 sends Ctrl-C instead.
 */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

enum { INSTANTIATED = 1, INITIALISING = 2, STEPPED = 4, STEP_FAILED = 8, TERMINATED = 16, BROKEN = 32,
       FATAL = 64, FREED = 128 };
#define ALIVE (INSTANTIATED | INITIALISING | STEPPED | STEP_FAILED | TERMINATED | BROKEN)

/* Value references. Each type has its own, and they overlap, as the standard allows. */
enum { U, Y, GAIN, FAIL_TIME };
enum { LEVEL, LEVEL_ECHO, FAIL_STATUS };
enum { FLAG, FLAG_ECHO };
enum { INPUT, OUTPUT }; /* the first two of each type; the rest are parameters */

typedef struct {
    const fmi2CallbackFunctions *host;
    char name[80], fail_call[40];
    int state, has_experiment, set_since_step;
    double time, reals[4];
    int integers[3], booleans[2];
} Model;

static void trace(const Model *m, const char *verdict, const char *call) {
    FILE *file = fopen(getenv("STRICT_TRACE"), "a");
    fprintf(file, "%s%s %s\n", verdict, m->name, call);
    fclose(file);
}

static fmi2Status illegal(Model *m, const char *call) {
    trace(m, "ILLEGAL ", call);
    m->state = BROKEN;
    return fmi2Error;
}

static fmi2Status enter(Model *m, const char *call, int states, int legal) {
    const char *frequent = "fmi2GetReal fmi2GetInteger fmi2GetBoolean fmi2DoStep "
                           "fmi2SetReal fmi2SetInteger fmi2SetBoolean fmi2SetString";
    int status = m->integers[FAIL_STATUS];
    if (!(m->state & states) || !legal) return illegal(m, call);
    if (!strstr(frequent, call)) trace(m, "", call);
    if (strcmp(call, m->fail_call) || m->time < m->reals[FAIL_TIME] - 1e-9) return fmi2OK;
    m->fail_call[0] = 0;
    if (status < 0) return raise(SIGINT);
    m->host->logger(m->host->componentEnvironment, m->name, status, "logAll", "%s gave up at %g", call, m->time);
    if (status == fmi2Discard && !strcmp(call, "fmi2DoStep")) m->state = STEP_FAILED;
    if (status >= fmi2Error) m->state = status == fmi2Error ? BROKEN : FATAL;
    return status;
}

#define ENTER(states, legal)                                    \
    Model *m = c;                                               \
    fmi2Status status = enter(m, __func__, (states), (legal));  \
    if (status > fmi2Warning) return status

static int settable(Model *m, const fmi2ValueReference *vr, size_t n, size_t count) {
    for (size_t i = 0; i < n; i++) {
        int states = vr[i] == INPUT ? INITIALISING | STEPPED : INSTANTIATED | INITIALISING;
        if (vr[i] >= count || vr[i] == OUTPUT || !(m->state & states)) return 0;
    }
    m->set_since_step = m->state == STEPPED;
    return 1;
}

static int gettable(const Model *m, const fmi2ValueReference *vr, size_t n, size_t count) {
    for (size_t i = 0; i < n; i++)
        if (vr[i] >= count || (m->state == INITIALISING && vr[i] != OUTPUT)) return 0;
    return !(m->state == STEPPED && m->set_since_step);
}

static void update(Model *m) {
    if (m->state == INITIALISING) m->reals[Y] = m->reals[GAIN] * m->reals[U];
    m->integers[LEVEL_ECHO] = m->integers[LEVEL];
    m->booleans[FLAG_ECHO] = m->booleans[FLAG];
}

#define ACCESSORS(Type, values)                                                                            \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2##Type v[]) { \
        ENTER(ALIVE, settable(m, vr, n, sizeof m->values / sizeof *m->values));                            \
        for (size_t i = 0; i < n; i++) m->values[vr[i]] = v[i];                                            \
        return status;                                                                                     \
    }                                                                                                      \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2##Type v[]) {   \
        ENTER(ALIVE & ~INSTANTIATED, gettable(m, vr, n, sizeof m->values / sizeof *m->values));            \
        if (m->state == INITIALISING) update(m);                                                           \
        for (size_t i = 0; i < n; i++) v[i] = m->values[vr[i]];                                            \
        return status;                                                                                     \
    }
ACCESSORS(Real, reals)
ACCESSORS(Integer, integers)
ACCESSORS(Boolean, booleans)

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2String v[]) {
    ENTER(INSTANTIATED | INITIALISING, n == 1 && vr[0] == 0);
    snprintf(m->fail_call, sizeof m->fail_call, "%s", v[0]);
    return status;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging) {
    static int instances; /* its description says canBeInstantiatedOnlyOncePerProcess */
    Model *m = host->allocateMemory(1, sizeof(Model));
    snprintf(m->name, sizeof m->name, "%s", name);
    if (strcmp(guid, "{strict}")) {
        host->logger(host->componentEnvironment, name, fmi2Error, "logAll", "the guid %s is not mine", guid);
        return NULL;
    }
    m->host = host;
    m->state = INSTANTIATED;
    m->reals[GAIN] = 1.0;
    enter(m, __func__, INSTANTIATED, !instances++ && type == fmi2CoSimulation && !strncmp(resources, "file:/", 6));
    return m;
}

/* The memory is kept, so that a later call is caught. */
void fmi2FreeInstance(fmi2Component c) {
    enter(c, __func__, ALIVE, 1);
    ((Model *)c)->state = FREED;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    ENTER(INSTANTIATED, !has_stop || stop >= start);
    m->time = start;
    m->has_experiment = 1;
    return status;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    ENTER(INSTANTIATED, m->has_experiment);
    m->state = INITIALISING;
    return status;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    ENTER(INITIALISING, 1);
    update(m);
    m->state = STEPPED;
    return status;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback) {
    static double only_step; /* its description does not say canHandleVariableCommunicationStepSize */
    only_step = only_step ? only_step : step;
    ENTER(STEPPED, step > 0 && step == only_step && fabs(time - m->time) < 1e-9 && isfinite(m->reals[U]));
    m->reals[Y] += (m->reals[GAIN] * m->reals[U] - m->reals[Y]) * -expm1(-step);
    m->time = time + step;
    m->set_since_step = 0;
    update(m);
    return status;
}

fmi2Status fmi2Terminate(fmi2Component c) {
    ENTER(STEPPED | STEP_FAILED, 1);
    m->state = TERMINATED;
    return status;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

/* What its description does not offer, or our master has no reason to call. */
#define REFUSED(name, ...) \
    fmi2Status name(fmi2Component c, ##__VA_ARGS__) { return illegal(c, #name); }
#define REFERENCES const fmi2ValueReference vr[], size_t n
REFUSED(fmi2SetDebugLogging, fmi2Boolean on, size_t n, const fmi2String categories[])
REFUSED(fmi2Reset)
REFUSED(fmi2CancelStep)
REFUSED(fmi2GetString, REFERENCES, fmi2String v[])
REFUSED(fmi2GetFMUstate, fmi2FMUstate *state)
REFUSED(fmi2SetFMUstate, fmi2FMUstate state)
REFUSED(fmi2FreeFMUstate, fmi2FMUstate *state)
REFUSED(fmi2SerializedFMUstateSize, fmi2FMUstate state, size_t *size)
REFUSED(fmi2SerializeFMUstate, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
REFUSED(fmi2DeSerializeFMUstate, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state)
REFUSED(fmi2GetDirectionalDerivative, REFERENCES, const fmi2ValueReference known[], size_t known_count,
        const fmi2Real seeds[], fmi2Real v[])
REFUSED(fmi2SetRealInputDerivatives, REFERENCES, const fmi2Integer order[], const fmi2Real v[])
REFUSED(fmi2GetRealOutputDerivatives, REFERENCES, const fmi2Integer order[], fmi2Real v[])
REFUSED(fmi2GetStatus, const fmi2StatusKind kind, fmi2Status *v)
REFUSED(fmi2GetRealStatus, const fmi2StatusKind kind, fmi2Real *v)
REFUSED(fmi2GetIntegerStatus, const fmi2StatusKind kind, fmi2Integer *v)
REFUSED(fmi2GetBooleanStatus, const fmi2StatusKind kind, fmi2Boolean *v)
REFUSED(fmi2GetStringStatus, const fmi2StatusKind kind, fmi2String *v)
