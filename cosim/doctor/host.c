/* A minimal FMI host with no Python in it.
 *
 * host BINARY RESOURCE_URI GUID ROUNDS STEP STEPS [REAL_REFERENCE]...
 * Each round loads the binary, runs the FMU on its start values, prints the time and the chosen reals,
 * frees the instance and unloads the binary. The FMU's log goes to stderr.
 */
#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "fmi2FunctionTypes.h"

#define FUNCTION(name) ((name##TYPE *)find(library, #name))
#define CALL(name, ...) \
    if (FUNCTION(name)(instance, ##__VA_ARGS__) > fmi2Warning) stop(#name " failed")

static void stop(const char *cause) {
    fprintf(stderr, "%s\n", cause);
    exit(1);
}

static void *find(void *library, const char *name) {
    void *function = dlsym(library, name);
    if (!function) stop(dlerror());
    return function;
}

static void print(fmi2ComponentEnvironment environment, fmi2String name, fmi2Status status, fmi2String category,
                  fmi2String format, ...) {
    if (status == fmi2OK) return;
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
}

int main(int count, char **arguments) {
    if (count < 7) stop("usage: host BINARY RESOURCE_URI GUID ROUNDS STEP STEPS [REAL_REFERENCE]...");
    const fmi2CallbackFunctions callbacks = {print, calloc, free, NULL, NULL};
    const double step = atof(arguments[5]);
    const int steps = atoi(arguments[6]);
    for (int round = atoi(arguments[4]); round > 0; round--) {
        void *library = dlopen(arguments[1], RTLD_NOW | RTLD_LOCAL);
        if (!library) stop(dlerror());
        fmi2Component instance =
            FUNCTION(fmi2Instantiate)("instance", fmi2CoSimulation, arguments[3], arguments[2], &callbacks, 0, 0);
        if (!instance) stop("fmi2Instantiate failed");
        CALL(fmi2SetupExperiment, fmi2False, 0.0, 0.0, fmi2False, 0.0);
        CALL(fmi2EnterInitializationMode);
        CALL(fmi2ExitInitializationMode);
        for (int done = 0; done < steps; done++) CALL(fmi2DoStep, done * step, step, fmi2True);
        printf("%.17g", steps * step);
        for (int index = 7; index < count; index++) {
            fmi2ValueReference reference = strtoul(arguments[index], NULL, 10);
            fmi2Real value;
            CALL(fmi2GetReal, &reference, 1, &value);
            printf(" %.17g", value);
        }
        putchar('\n');
        CALL(fmi2Terminate);
        FUNCTION(fmi2FreeInstance)(instance);
        dlclose(library);
    }
    return 0;
}
