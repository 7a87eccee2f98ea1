/* Finds a Python interpreter and starts it inside a host that has none.
 *
 * Python's functions are looked up by name, so this compiles without Python's headers and serves any
 * version. Python is never stopped again: numpy does not survive a second start.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#include <wchar.h>

#include "launcher.h"

#define PYTHON(result, name, parameters) ((result(*) parameters)dlsym(RTLD_DEFAULT, #name))
#define ANSWER_SIZE (2 * PATH_MAX + 64)
#define MARK "sofc-cosim-probe\n"

/* PyPreConfig and PyStatus, as they have been since Python 3.8, with room to grow. */
typedef struct {
    int init, parse_argv, isolated, use_environment, configure_locale, coerce, coerce_warn, utf8_mode, rest[32];
} PreConfig;
typedef struct {
    int type;
    const char *function, *message;
    int exit_code;
} Outcome;

static int python_runs(void) {
    int (*is_initialized)(void) = PYTHON(int, Py_IsInitialized, (void));
    return is_initialized && is_initialized();
}

static void note(char *problem, const char *python, const char *cause) {
    size_t used = strlen(problem);
    snprintf(problem + used, MESSAGE_SIZE - used, "%.1000s: %.1000s; ", python, cause);
}

/* Runs probe.py in `python`, without a shell, and collects what it prints. Returns an errno value. */
static int run_probe(const char *python, const char *resources, char *answer) {
    char script[PATH_MAX + 16];
    snprintf(script, sizeof script, "%s/probe.py", resources);
    char *arguments[] = {(char *)python, "-E", script, NULL};
    int ends[2];
    if (pipe2(ends, O_CLOEXEC)) return errno;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    pid_t child;
    int error = posix_spawnp(&child, python, &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    size_t used = 0;
    while (!error && used < ANSWER_SIZE - 1) {
        ssize_t count = read(ends[0], answer + used, ANSWER_SIZE - 1 - used);
        if (count > 0) used += (size_t)count;
        else if (count == 0 || errno != EINTR) break;
    }
    answer[used] = '\0';
    close(ends[0]);
    while (!error && waitpid(child, NULL, 0) < 0 && errno == EINTR) {}
    return error;
}

static void import(const char *module) {
    if (!PYTHON(void *, PyImport_ImportModule, (const char *))(module)) PYTHON(void, PyErr_Clear, (void))();
}

/* The matrices are tiny, so BLAS threads would only spin. OpenBLAS reads the setting as it loads, and
 * numpy and scipy each bring their own. */
static void load_blas_without_threads(void) {
    if (getenv("OPENBLAS_NUM_THREADS")) return;
    setenv("OPENBLAS_NUM_THREADS", "1", 0);
    import("numpy");
    import("scipy.linalg");
    unsetenv("OPENBLAS_NUM_THREADS");
}

static void initialise(const char *executable) {
    /* The host keeps its locale, and its PYTHONHOME and PYTHONPATH are meant for some other Python. */
    PreConfig early = {0};
    PYTHON(void, PyPreConfig_InitIsolatedConfig, (PreConfig *))(&early);
    early.isolated = 0;
    early.utf8_mode = 1;
    PYTHON(Outcome, Py_PreInitialize, (PreConfig *))(&early);
    int *ignore_environment = dlsym(RTLD_DEFAULT, "Py_IgnoreEnvironmentFlag");
    if (ignore_environment) *ignore_environment = 1;
    /* From this name Python finds its virtual environment. */
    wchar_t *name = PYTHON(wchar_t *, Py_DecodeLocale, (const char *, size_t *))(executable, NULL);
    PYTHON(void, Py_SetProgramName, (wchar_t *))(name);
    PYTHON(void, Py_InitializeEx, (int))(0);
    /* The first import of this module takes Ctrl-C from the host, so do it now and give Ctrl-C back. */
    struct sigaction interrupt;
    sigaction(SIGINT, NULL, &interrupt);
    import("_signal");
    sigaction(SIGINT, &interrupt, NULL);
    load_blas_without_threads();
    PYTHON(void *, PyEval_SaveThread, (void))();
}

/* A Python that fails to start ends its process, so each one is tried in a process of its own first. */
static int try_python(const char *python, const char *resources, char *problem) {
    char answer[ANSWER_SIZE];
    int error = run_probe(python, resources, answer);
    char *rest = error ? NULL : strstr(answer, MARK);
    if (!rest) {
        note(problem, python, error ? strerror(error) : "it does not run as Python 3");
        return 0;
    }
    rest += strlen(MARK);
    const char *fault = strsep(&rest, "\n"), *executable = strsep(&rest, "\n"), *path = strsep(&rest, "\n");
    if (*fault || !path) {
        note(problem, python, fault);
        return 0;
    }
    /* Global, because numpy's extension modules expect to find Python's symbols in the process. */
    void *library = dlopen(path, RTLD_NOW | RTLD_GLOBAL | RTLD_NODELETE);
    if (!library) {
        note(problem, python, dlerror());
        return 0;
    }
    if (dlsym(library, "Py_IsInitialized") != dlsym(RTLD_DEFAULT, "Py_IsInitialized")) {
        note(problem, python, "the host has already loaded the library of another Python");
        return 0;
    }
    if (!python_runs()) initialise(executable);
    return 1;
}

static int try_recorded_python(const char *resources, char *problem) {
    char path[PATH_MAX + 16], python[PATH_MAX] = "";
    snprintf(path, sizeof path, "%s/python.txt", resources);
    FILE *file = fopen(path, "re");
    if (!file) return 0;
    if (fgets(python, sizeof python, file)) python[strcspn(python, "\r\n")] = '\0';
    fclose(file);
    return *python && try_python(python, resources, problem);
}

int start_python(const char *resources, char problem[MESSAGE_SIZE]) {
    if (python_runs()) return 1;
    const char *chosen = getenv("SOFC_COSIM_PYTHON");
    if (chosen && *chosen) {
        strcpy(problem, "the Python that SOFC_COSIM_PYTHON names cannot run this FMU: ");
        if (try_python(chosen, resources, problem)) return 1;
    } else {
        strcpy(problem, "no Python that can run this FMU was found: ");
        if (try_recorded_python(resources, problem) || try_python("python3", resources, problem)) return 1;
    }
    size_t used = strlen(problem);
    snprintf(problem + used, MESSAGE_SIZE - used, "set SOFC_COSIM_PYTHON to one that has sofc-cosim installed");
    return 0;
}
