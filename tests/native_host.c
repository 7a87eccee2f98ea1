/* A demanding FMI host for Linux and Windows: rollback, damaged states, bad calls, threads, model exchange.
 *
 * native_host BINARY GUID STEP STATES INPUTS [INPUT_REFERENCE START]... [REAL_OUTPUT_REFERENCE]...
 * It prints the outputs at the end of a run in which the inputs wobble, or names the first check that fails.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2FunctionTypes.h"

#ifdef _WIN32
#include <windows.h>
#define LOAD(path) LoadLibraryA(path)
#define FIND(name) GetProcAddress(library, name)
#else
#include <dlfcn.h>
#include <pthread.h>
#define LOAD(path) dlopen(path, RTLD_NOW)
#define FIND(name) dlsym(library, name)
#endif

#define FMI(name) ((fmi2##name##TYPE *)FIND("fmi2" #name))
#define CHECK(condition) \
    if (!(condition)) fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)
#define GOOD(name, ...) CHECK(FMI(name)(c, ##__VA_ARGS__) <= fmi2Warning)
#define BAD(name, ...) CHECK(FMI(name)(c, ##__VA_ARGS__) == fmi2Error)

enum { MOST = 1000, STEPS = 20, THREADS = 4 };
static void *library;
static const char *guid;
static double step, starts[MOST];
static size_t states, inputs, outputs;
static fmi2ValueReference input_references[MOST], output_references[MOST];

static void ignore(fmi2ComponentEnvironment e, fmi2String n, fmi2Status s, fmi2String c, fmi2String text, ...) {}

static fmi2Component started(fmi2Type type) {
    static const fmi2CallbackFunctions callbacks = {ignore};
    fmi2Component c = FMI(Instantiate)("instance", type, guid, NULL, &callbacks, 0, 0);
    CHECK(c);
    BAD(DoStep, 0, step, 1);
    GOOD(SetupExperiment, 0, 0, 0, 0, 0);
    GOOD(EnterInitializationMode);
    GOOD(ExitInitializationMode);
    return c;
}

static void run(fmi2Component c, int first, int last, double *results) {
    for (int k = first; k < last; k++) {
        double values[MOST];
        for (size_t i = 0; i < inputs; i++) values[i] = starts[i] * (1 + 0.01 * ((k + 1) * (int)(i + 2) % 5 - 1));
        GOOD(SetReal, input_references, inputs, values);
        GOOD(DoStep, k * step, step, 1);
    }
    GOOD(GetReal, output_references, outputs, results);
}

static fmi2Status restore(fmi2Component c, const char *bytes, size_t size) {
    char *exact = memcpy(malloc(size + !size), bytes, size); /* so that reading past the end is caught */
    fmi2FMUstate state = NULL;
    GOOD(DeSerializeFMUstate, exact, size, &state);
    const fmi2Status status = FMI(SetFMUstate)(c, state);
    GOOD(FreeFMUstate, &state);
    free(exact);
    return status;
}

static void *exercise(void *results) {
    fmi2Component c = started(fmi2CoSimulation);
    fmi2FMUstate state = NULL;
    double again[MOST], wild[MOST];
    size_t size;
    run(c, 0, STEPS / 2, results);
    GOOD(GetFMUstate, &state);
    GOOD(GetFMUstate, &state);
    GOOD(SerializedFMUstateSize, state, &size);
    char *bytes = malloc(size);
    BAD(SerializeFMUstate, state, bytes, size - 1);
    GOOD(SerializeFMUstate, state, bytes, size);
    for (size_t place = 0; place < size; place += 1 + place / 3) {
        CHECK(restore(c, bytes, place) == fmi2Error);
        bytes[place] ^= 4;
        CHECK(restore(c, bytes, size) == fmi2Error);
        bytes[place] ^= 4;
    }
    run(c, STEPS / 2, STEPS, results);

    const fmi2ValueReference unknown = 1;
    BAD(GetReal, &unknown, 1, again);
    BAD(GetReal, NULL, 1, again);
    BAD(SetReal, output_references, 1, again);
    BAD(DoStep, 0, step, 1);
    BAD(DoStep, STEPS * step, NAN, 1);
    BAD(EnterInitializationMode);
    BAD(GetDerivatives, again, states);
    BAD(SetFMUstate, NULL);
    CHECK(FMI(DoStep)(NULL, 0, step, 1) == fmi2Error);
    static const double extremes[] = {0, 1e300, -1e300, NAN};
    for (int k = 0; k < 4; k++) { /* a step may fail on these, but must stay inside its memory */
        for (size_t i = 0; i < inputs; i++) wild[i] = extremes[k];
        GOOD(SetFMUstate, state);
        GOOD(SetReal, input_references, inputs, wild);
        FMI(DoStep)(c, STEPS / 2 * step, step, 1);
    }

    GOOD(SetFMUstate, state);
    run(c, STEPS / 2, STEPS, again);
    CHECK(!memcmp(again, results, outputs * sizeof(double)));
    GOOD(Reset);
    CHECK(restore(c, bytes, size) == fmi2OK);
    run(c, STEPS / 2, STEPS, again);
    CHECK(!memcmp(again, results, outputs * sizeof(double)));
    GOOD(FreeFMUstate, &state);
    GOOD(Terminate);
    FMI(FreeInstance)(c);
    free(bytes);
    return NULL;
}

static void exchange(void) {
    fmi2Component c = started(fmi2ModelExchange);
    double x[MOST], rates[MOST], values[MOST];
    fmi2Boolean event, end;
    GOOD(EnterContinuousTimeMode);
    BAD(GetContinuousStates, x, states + 1);
    GOOD(GetNominalsOfContinuousStates, x, states);
    GOOD(GetContinuousStates, x, states);
    GOOD(GetDerivatives, rates, states);
    for (size_t i = 0; i < states; i++) x[i] *= 1.0001;
    GOOD(SetContinuousStates, x, states);
    GOOD(CompletedIntegratorStep, 1, &event, &end);
    GOOD(GetDirectionalDerivative, output_references, outputs, input_references, inputs, starts, values);
    BAD(GetDirectionalDerivative, input_references, 1, output_references, 1, starts, values);
    FMI(FreeInstance)(c);
}

int main(int count, char **arguments) {
    static double results[THREADS][MOST];
    CHECK(count > 5 && (library = LOAD(arguments[1])));
    guid = arguments[2], step = atof(arguments[3]), states = atoi(arguments[4]), inputs = atoi(arguments[5]);
    char **next = arguments + 6;
    for (size_t i = 0; i < inputs; i++, next += 2) input_references[i] = atol(next[0]), starts[i] = atof(next[1]);
    while (*next) output_references[outputs++] = atol(*next++);
    CHECK(!FMI(Instantiate)("instance", fmi2CoSimulation, "another", NULL, NULL, 0, 0));
#ifdef _WIN32
    HANDLE threads[THREADS];
    for (int k = 0; k < THREADS; k++)
        threads[k] = CreateThread(NULL, 0, (LPTHREAD_START_ROUTINE)(void *)exercise, results[k], 0, NULL);
    WaitForMultipleObjects(THREADS, threads, TRUE, INFINITE);
#else
    pthread_t threads[THREADS];
    for (int k = 0; k < THREADS; k++) pthread_create(&threads[k], NULL, exercise, results[k]);
    for (int k = 0; k < THREADS; k++) pthread_join(threads[k], NULL);
#endif
    for (int k = 1; k < THREADS; k++) CHECK(!memcmp(results[k], results[0], sizeof results[0]));
    if (states) exchange();
    for (size_t i = 0; i < outputs; i++) printf("%.17g\n", results[0][i]);
    return 0;
}
