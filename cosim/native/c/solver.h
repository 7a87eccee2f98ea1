/* Steps and steady states of any model's equations, as in fmus/numerics but with exact Jacobians. */
#ifndef SOFC_SOLVER_H
#define SOFC_SOLVER_H

#include "band.h"
#include "runner.h"

struct System {
    int size, volumes, fields; /* a well-mixed model has no volumes */
    const char *kinds;         /* of each field: x state, s slow, a algebraic */
    double floor;
    int input_count, output_count, entries;
    const int *rows, *columns; /* of the Jacobian's entries */
    Function *hold;            /* works out what follows from the inputs alone, for the next two */
    Function *rates, *outputs, *jacobian, *guess;
    Function *limits; /* each field's tolerance, then each relative tolerance, then each reach */
    Function *slopes; /* of rates and outputs, along the move of unknowns and inputs that follows x */
};

/* What an integrator carries from step to step. It is part of the state, and its Jacobian follows it. */
typedef struct {
    double step, age, has_jacobian, looseness;
} Memory;
enum { MEMORY_CELLS = sizeof(Memory) / sizeof(double), VECTORS = 6 };

/* Scratch: all of it follows from the state, and is worked out again after sofc_forget. */
struct Solver {
    Runner *runner;
    const System *system;
    int is_held;
    double *u, *limits, *weight, *reach, *start, *vectors[VECTORS]; /* a weight is 1 over a tolerance */
    char *is_state, *fixed; /* for each unknown; a fixed one stays at `start` */
    Memory *spare;          /* for steady states */
    Band band;
    const Memory *factored; /* whose Jacobian the band was made from, and for which step */
    double factored_step;
};

int sofc_open_solvers(Runner *r);
void sofc_close_solvers(Runner *r);
void sofc_forget(Runner *r);
Solver *sofc_hold(Runner *r, int system, const double *u);
void sofc_refresh(Solver *s, Memory *memory, const double *x);
void sofc_factor(Solver *s, const Memory *memory, double step);
int sofc_stalled(Runner *r, double remaining, double duration);
int sofc_rosenbrock(Solver *s, Memory *memory, double *x, double duration);
int sofc_implicit_steps(Solver *s, Memory *memory, double *x, double duration);
int sofc_solve_algebraic(Solver *s, Memory *memory, double *x);

/* For generated code. The cells hold the inputs, the arguments named here, and then the results. */
int sofc_start(Runner *r, int system, double *memory, double *cells);   /* only the looseness */
int sofc_advance(Runner *r, int system, double *memory, double *cells); /* unknowns, duration */
int sofc_guess(Runner *r, int system, double *cells);
int sofc_steady_state(Runner *r, int system, double *cells); /* a guess, and for each field if it is fixed */
int sofc_rates(Runner *r, int system, double *cells);        /* unknowns */
int sofc_outputs(Runner *r, int system, double *cells);      /* unknowns */
int sofc_slopes(Runner *r, int system, double *cells);       /* unknowns, and a move of them and the inputs */
int sofc_solve(Runner *r, double *cells), sofc_expm(Runner *r, double *cells); /* see dense.c */

#define GAMMA 0.29289321881345243 /* 1 - sqrt(1/2), which makes both methods L-stable */
#define COPY(to, from, count) memcpy(to, from, (size_t)(count) * sizeof(double))

/* The C library's is several times slower, for a care that only a small or a huge argument needs. */
static inline double sofc_asinh(double x) {
    const double size = fabs(x);
    return size > 0.01 && size < 1e100 ? copysign(log(size + sqrt(size * size + 1)), x) : asinh(x);
}

static inline double sofc_larger(double a, double b) { return b > a || b != b ? b : a; } /* NaN wins */

#endif
