/* A model's life cycle, with range checks and without FMI. It follows fmus/runner.py, message for message. */
#ifndef SOFC_RUNNER_H
#define SOFC_RUNNER_H

#include <math.h>
#include <stddef.h>

#if defined(__GNUC__)
#define APART __attribute__((noinline))
#elif defined(_MSC_VER)
#define APART __declspec(noinline)
#else
#define APART
#endif

/* What a generated function begins with: the variables, the state's cells and the scratch cells. */
#define MEMORY double *const v = r->v, *const m = r->m, *const w = r->w; (void)v, (void)m, (void)w

enum { STATUS_OK = 0, STATUS_BAD_INPUT = 4, STATUS_FAILED = 5 };
enum { MESSAGE_SIZE = 1024 };

typedef struct Runner Runner;
typedef struct Model Model;
typedef struct System System;
typedef struct Solver Solver;

/* Every function of this layer that returns an int gives 0, or else leaves the cause in the runner. */
typedef int Function(Runner *r, const double *u, const double *x, double *y);

typedef enum { INPUT, OUTPUT, PARAMETER, TUNABLE, BUILT_IN, LOCAL } Role;
typedef enum { REAL, INTEGER, BOOLEAN, STRING } Type;

typedef struct {
    const char *name, *allowed;
    unsigned reference;
    Role role;
    Type type;
    double start, min, max; /* a String is the number of its choice */
    const char *const *choices;
} Variable;

typedef struct {
    Function *design, *initialise, *begin, *step; /* a step's duration is x[0] */
    int cells, scratch, system_count;
    const System *const *systems;
    int exchange; /* the system that model exchange offers, or -1 */
    /* Only for a model that has others inside it. */
    size_t (*inner_cells)(const Model *);
    int (*open)(Runner *);
    void (*close)(Runner *), (*forget)(Runner *);
} Code;

struct Model {
    const char *name;
    const Code *code;
    const Variable *variables;
    int count, status;
    int communication_step;  /* the parameter by which it keeps its own step (fmus/held.py), or -1 */
    const int *ports;        /* for model exchange: the system's inputs, and then its outputs */
    int states, first_state; /* their derivatives follow them */
    const struct Composite *composite;
};

/* The state holds only numbers and one text, so any content is safe to load. */
typedef struct {
    double time, initialising, running, designed, initialised, clamped, refused;
    double held_origin, held_count, held_status, held_begun;
    char refused_text[128];
} Life;

struct Runner {
    const Model *model;
    Life *life; /* the state begins here, and the next six follow */
    double *v, *clamped, *refused, *refused_values, *held, *m;
    double *unknowns; /* of model exchange, after the generated cells */
    double *w;
    size_t state_cells;
    int *outputs, output_count;
    Solver *solvers;
    void *inner;
    void (*listen)(void *listener, const char *warning);
    void *listener;
    char error[MESSAGE_SIZE];
};

size_t sofc_state_cells(const Model *model);
int sofc_open(Runner *r, const Model *model, double *state);
void sofc_close(Runner *r);
void sofc_reset(Runner *r);
void sofc_rewind(Runner *r);
int sofc_set_start_time(Runner *r, double time);
int sofc_set(Runner *r, int variable, double value);
int sofc_set_text(Runner *r, int variable, const char *text);
const char *sofc_text(const Runner *r, int variable);
int sofc_check_values(Runner *r);
int sofc_check_outputs(Runner *r);
int sofc_design(Runner *r);
int sofc_settle(Runner *r);
int sofc_begin(Runner *r);
int sofc_step(Runner *r, double time, double duration);
int sofc_fail(Runner *r, const char *format, ...);
void sofc_warn(Runner *r, const char *format, ...);

#endif
