/* An FMI 2.0 co-simulation FMU that holds its master to the standard's state machine (section 4.2.4).
 *
 * The model is y' = gain u - y. Calls other than gets, sets and steps are appended to the file that
 * STRICT_TRACE names, and so is every illegal one, as a line that starts with ILLEGAL. The call named by
 * the parameter fail_call returns fail_status from fail_time on; a status of -1 sends Ctrl-C instead.
 *
 * Words in the guid choose another model: "sum" is y = bias + gain u + v, "quotient" is y = bias / u,
 * "root" is y = bias + gain sqrt(u), "integrator" is y' = gain u from y = first, and "clock" is y = time.
 * With "rewinds" it can restore its state, and with "chatty" it logs every step while logging is on.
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
enum { U, Y, GAIN, FAIL_TIME, V, BIAS, FIRST, END_TIME, TOLERANCE, LOGGED, REAL_COUNT };
enum { LEVEL, LEVEL_ECHO, FAIL_STATUS, MODE, MODE_ECHO };
enum { FLAG, FLAG_ECHO };
enum { FAIL_CALL, TEXT, TEXT_ECHO };

/* The role of each: input, output, parameter, or a start value that is approximate. */
static const char *const roles_reals = "ioppipapoo", *const roles_integers = "ioppo", *const roles_booleans = "io";

typedef struct {
    const fmi2CallbackFunctions *host;
    char name[80], fail_call[40], guid[80], text[40], text_echo[40];
    int state, has_experiment, set_since_step, ended, logs_calls, logs_errors, saved_states;
    double time, no_return_before, reals[REAL_COUNT];
    int integers[5], booleans[2];
} Model;

#define IS(word) (strstr(m->guid, word) != NULL)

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
    const char *frequent = "fmi2GetReal fmi2GetInteger fmi2GetBoolean fmi2DoStep fmi2GetString "
                           "fmi2GetFMUstate fmi2SetFMUstate fmi2FreeFMUstate "
                           "fmi2SetReal fmi2SetInteger fmi2SetBoolean fmi2SetString";
    int status = m->integers[FAIL_STATUS];
    if (!(m->state & states) || !legal) return illegal(m, call);
    if (!strstr(frequent, call)) trace(m, "", call);
    if (strcmp(call, m->fail_call) || m->time < m->reals[FAIL_TIME] - 1e-9) return fmi2OK;
    m->fail_call[0] = 0;
    if (status < 0) return raise(SIGINT);
    if (m->logs_errors)
        m->host->logger(m->host->componentEnvironment, m->name, status, "logAll", "%s gave up at %g", call, m->time);
    if (status == fmi2Discard && !strcmp(call, "fmi2DoStep")) m->state = STEP_FAILED;
    if (status >= fmi2Error) m->state = status == fmi2Error ? BROKEN : FATAL;
    return status;
}

#define ENTER(states, legal)                                    \
    Model *m = c;                                               \
    fmi2Status status = enter(m, __func__, (states), (legal));  \
    if (status > fmi2Warning) return status

static int settable(Model *m, const fmi2ValueReference *vr, size_t n, const char *roles) {
    for (size_t i = 0; i < n; i++) {
        char role = vr[i] < strlen(roles) ? roles[vr[i]] : 'o';
        int states = role == 'i' ? INITIALISING | STEPPED : INSTANTIATED | (role == 'p' ? INITIALISING : 0);
        if (role == 'o' || !(m->state & states)) return 0;
    }
    m->set_since_step = m->state == STEPPED;
    return 1;
}

static int gettable(const Model *m, const fmi2ValueReference *vr, size_t n, const char *roles) {
    for (size_t i = 0; i < n; i++)
        if (vr[i] >= strlen(roles) || (m->state == INITIALISING && roles[vr[i]] != 'o')) return 0;
    return !(m->state == STEPPED && m->set_since_step);
}

static void update(Model *m) {
    double *r = m->reals;
    if (IS("sum")) r[Y] = r[BIAS] + r[GAIN] * r[U] + r[V];
    else if (IS("quotient")) r[Y] = r[BIAS] / r[U];
    else if (IS("root")) r[Y] = r[BIAS] + r[GAIN] * sqrt(r[U]);
    else if (IS("clock")) r[Y] = m->time;
    else if (m->state == INITIALISING) r[Y] = IS("integrator") ? r[FIRST] : r[GAIN] * r[U];
    if (IS("clock")) snprintf(m->text_echo, sizeof m->text_echo, "%d", (int)floor(m->time + 1e-9));
    else strcpy(m->text_echo, m->text);
    m->integers[MODE_ECHO] = m->integers[MODE] + atoi(m->text);
    m->integers[LEVEL_ECHO] = m->integers[LEVEL];
    m->booleans[FLAG_ECHO] = m->booleans[FLAG];
}

#define ACCESSORS(Type, values)                                                                            \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2##Type v[]) { \
        ENTER(ALIVE, settable(m, vr, n, roles_##values));                                                   \
        for (size_t i = 0; i < n; i++) m->values[vr[i]] = v[i];                                            \
        return status;                                                                                     \
    }                                                                                                      \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2##Type v[]) {   \
        ENTER(ALIVE & ~INSTANTIATED, gettable(m, vr, n, roles_##values));                                   \
        if (m->state == INITIALISING) update(m);                                                           \
        for (size_t i = 0; i < n; i++) v[i] = m->values[vr[i]];                                            \
        return status;                                                                                     \
    }
ACCESSORS(Real, reals)
ACCESSORS(Integer, integers)
ACCESSORS(Boolean, booleans)

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2String v[]) {
    ENTER(ALIVE, n == 1 && settable(m, vr, n, "pio"));
    snprintf(vr[0] == TEXT ? m->text : m->fail_call, sizeof m->text, "%s", v[0]);
    return status;
}

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2String v[]) {
    ENTER(ALIVE & ~INSTANTIATED, n == 1 && vr[0] == TEXT_ECHO && gettable(m, vr, n, "pio"));
    v[0] = m->text_echo;
    return status;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging) {
    static int instances; /* its description says canBeInstantiatedOnlyOncePerProcess */
    Model *m = host->allocateMemory(1, sizeof(Model));
    snprintf(m->name, sizeof m->name, "%s", name);
    if (strncmp(guid, "{strict", 7)) {
        host->logger(host->componentEnvironment, name, fmi2Error, "logAll", "the guid %s is not mine", guid);
        return NULL;
    }
    m->host = host;
    m->state = INSTANTIATED;
    m->reals[GAIN] = 1.0;
    m->reals[END_TIME] = INFINITY;
    m->logs_calls = m->logs_errors = logging;
    snprintf(m->guid, sizeof m->guid, "%s", guid);
    enter(m, __func__, INSTANTIATED, !instances++ && type == fmi2CoSimulation && !strncmp(resources, "file:/", 6));
    return m;
}

/* The memory is kept, so that a later call is caught. */
void fmi2FreeInstance(fmi2Component c) {
    enter(c, __func__, ALIVE, !((Model *)c)->saved_states);
    ((Model *)c)->state = FREED;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    ENTER(INSTANTIATED, !has_stop || stop >= start);
    m->time = m->no_return_before = start;
    m->reals[TOLERANCE] = has_tolerance ? tolerance : -1.0;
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
    if (IS("chatty") && m->logs_calls) {
        m->host->logger(m->host->componentEnvironment, m->name, fmi2OK, "logFmi2Call", "a step from %g", time);
        m->reals[LOGGED]++;
    }
    if (no_rollback) m->no_return_before = time;
    if ((m->ended = time + step > m->reals[END_TIME] - 1e-9)) {
        step = m->reals[END_TIME] - time;
        m->state = STEP_FAILED;
        status = fmi2Discard;
    }
    if (IS("integrator")) m->reals[Y] += m->reals[GAIN] * m->reals[U] * step;
    else m->reals[Y] += (m->reals[GAIN] * m->reals[U] - m->reals[Y]) * -expm1(-step);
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

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *v) {
    ENTER(STEP_FAILED, kind == fmi2Terminated);
    *v = m->ended;
    return status;
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *v) {
    ENTER(STEP_FAILED, kind == fmi2LastSuccessfulTime);
    *v = m->time;
    return status;
}

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String categories[]) {
    ENTER(ALIVE, IS("chatty") && (n == 0 || (n == 1 && !strcmp(categories[0], "logStatusError"))));
    m->logs_errors = on;
    if (n == 0) m->logs_calls = on;
    return status;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    ENTER(ALIVE, IS("rewinds") && !*state);
    m->saved_states++;
    *state = memcpy(malloc(sizeof *m), m, sizeof *m);
    return status;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    ENTER(ALIVE, state && ((Model *)state)->time > m->no_return_before - 1e-9);
    *m = *(Model *)state;
    return status;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    ENTER(ALIVE, *state != NULL);
    m->saved_states--;
    free(*state);
    *state = NULL;
    return status;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

/* What its description does not offer, or our master has no reason to call. */
#define REFUSED(name, ...) \
    fmi2Status name(fmi2Component c, ##__VA_ARGS__) { return illegal(c, #name); }
#define REFERENCES const fmi2ValueReference vr[], size_t n
REFUSED(fmi2Reset)
REFUSED(fmi2CancelStep)
REFUSED(fmi2SerializedFMUstateSize, fmi2FMUstate state, size_t *size)
REFUSED(fmi2SerializeFMUstate, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
REFUSED(fmi2DeSerializeFMUstate, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state)
REFUSED(fmi2GetDirectionalDerivative, REFERENCES, const fmi2ValueReference known[], size_t known_count,
        const fmi2Real seeds[], fmi2Real v[])
REFUSED(fmi2SetRealInputDerivatives, REFERENCES, const fmi2Integer order[], const fmi2Real v[])
REFUSED(fmi2GetRealOutputDerivatives, REFERENCES, const fmi2Integer order[], fmi2Real v[])
REFUSED(fmi2GetStatus, const fmi2StatusKind kind, fmi2Status *v)
REFUSED(fmi2GetIntegerStatus, const fmi2StatusKind kind, fmi2Integer *v)
REFUSED(fmi2GetStringStatus, const fmi2StatusKind kind, fmi2String *v)
