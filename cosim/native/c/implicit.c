/* Newton's method: steps of a chain of volumes, and any model's steady state (fmus/numerics/implicit.py). */
#include <string.h>

#include "solver.h"

#define INSTANT 1e-9      /* s, a step in which only the algebraic unknowns move */
#define FOREVER 1e14      /* s, a step that ends at rest */
#define SETTLING_TIME 1e6 /* s; what moves less than its tolerance in this time is at rest */
enum { MOST_IMPLICIT_STEPS = 10000, MOST_ITERATIONS = 60 };

/* Solve (x - base) / step = rates(x) from the guess in x. The Jacobian is kept while it converges well. */
static int newton(Solver *s, Memory *memory, const double *base, double *x, double step, double accuracy,
                  double floor) {
    const int n = s->system->size;
    double *move = s->vectors[0], *previous = s->vectors[1], last = INFINITY, damping = 1;
    const double inertia = 1 / step;
    int refresh = !memory->has_jacobian;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        if (refresh) sofc_refresh(s, memory, x);
        s->system->rates(s->runner, s->u, x, move);
        sofc_factor(s, memory, step);
        for (int i = 0; i < n; i++) {
            if (s->fixed[i]) move[i] = s->start[i] - x[i];
            if (s->is_state[i]) move[i] -= inertia * (x[i] - base[i]);
        }
        sofc_band_solve(&s->band, move);
        double size = 0;
        for (int i = 0; i < n; i++) size = sofc_larger(size, fabs(move[i]) * s->weight[i]);
        if (!refresh && !(size < fmin(0.5 * last, 1e3))) {
            if (size < accuracy) return 0; /* round-off */
            refresh = 1;
            continue;
        }
        if (!isfinite(size)) break;
        if (size < accuracy) {
            for (int i = 0; i < n; i++) x[i] = sofc_larger(x[i] + move[i], floor);
            return 0;
        }
        double alignment = 0, reaches = 1;
        for (int i = 0; i < n; i++) {
            const double scaled = move[i] * s->weight[i];
            if (last < INFINITY) alignment += scaled * previous[i];
            previous[i] = scaled;
            reaches = sofc_larger(reaches, fabs(move[i]) / s->reach[i]);
        }
        /* Newton's method can swing to and fro about a root at which the slope is steepest. */
        damping = size > 0.5 * last && alignment < 0 ? 0.5 * damping : fmin(1, 1.5 * damping);
        /* Equations bend sharply at their floor, so a move covers only most of the way there. */
        for (int i = 0; i < n; i++) x[i] += sofc_larger(move[i] * (damping / reaches), 0.9 * (floor - x[i]));
        refresh = size > fmin(0.1 * last, 1e3);
        last = size;
    }
    memory->has_jacobian = 0;
    return 1;
}

static void set_tolerances(Solver *s, double looseness) {
    const int fields = s->system->fields;
    for (int first = 0; first < s->system->size; first += fields)
        for (int k = 0; k < fields; k++) s->weight[first + k] = first ? s->weight[k] : 1 / (looseness * s->limits[k]);
}

/* One step of Alexander's two-stage method. Returns its error as a share of what is allowed. */
static double two_stages(Solver *s, Memory *memory, const double *x, double step, double *end) {
    const int n = s->system->size;
    double *base = s->vectors[3], *guess = s->vectors[4], error = 0;
    COPY(end, x, n);
    if (newton(s, memory, x, end, GAMMA * step, 0.5, -INFINITY)) return INFINITY;
    for (int i = 0; i < n; i++) {
        const double change = s->is_state[i] ? (1 - GAMMA) / GAMMA * (end[i] - x[i]) : 0;
        base[i] = x[i] + change;
        guess[i] = end[i] += change; /* the first-order answer */
    }
    if (newton(s, memory, base, end, GAMMA * step, 0.5, -INFINITY)) return INFINITY;
    for (int i = 0; i < n; i++)
        if (s->is_state[i]) error = sofc_larger(error, fabs(end[i] - guess[i]) * s->weight[i]);
    return error;
}

int sofc_implicit_steps(Solver *s, Memory *memory, double *x, double duration) {
    double *end = s->vectors[2], remaining = fmax(duration, INSTANT);
    set_tolerances(s, memory->looseness);
    for (int count = 0; count < MOST_IMPLICIT_STEPS; count++) {
        const double pieces = ceil(remaining / memory->step - 1e-9);
        const double step = pieces > 1 ? remaining / pieces : remaining, error = two_stages(s, memory, x, step, end);
        if (error <= 1) {
            COPY(x, end, s->system->size);
            remaining -= step;
            if (error < 0.3) memory->step = fmax(memory->step, step * fmin(5, 0.9 / sqrt(error + 1e-12)));
            if (!(pieces > 1)) return 0;
        } else if (step <= INSTANT) {
            break;
        } else {
            memory->step = step * fmax(0.1, 0.8 / sqrt(error));
        }
    }
    return sofc_stalled(s->runner, remaining, duration);
}

/* Where Newton's method fails, ever longer steps lead to the rest. */
static int settle(Solver *s, double *x) {
    const int n = s->system->size;
    double *moved = s->vectors[2], step = 10, calm = 0;
    s->spare->has_jacobian = 0;
    for (int attempt = 0; attempt < 60; attempt++) {
        COPY(moved, x, n);
        if (attempt % 4 == 0 && !newton(s, s->spare, x, moved, FOREVER, 1e-6, s->system->floor)) {
            COPY(x, moved, n);
            return 0;
        }
        COPY(moved, x, n);
        if (newton(s, s->spare, x, moved, step, 0.5, s->system->floor)) {
            step = fmax(0.1 * step, INSTANT);
            continue;
        }
        int still = 1;
        for (int i = 0; i < n; i++) still &= fabs(moved[i] - x[i]) * s->weight[i] < 1;
        COPY(x, moved, n);
        calm = still ? calm + step : 0;
        if (still && step > SETTLING_TIME) return 0; /* as with no flow at all, which leaves the matrix singular */
        step *= 4;
    }
    if (calm > 0.1 * SETTLING_TIME) return 0; /* on a kink of the equations, where only shorter steps succeed */
    return sofc_fail(s->runner, "there is no steady state at the initial inputs");
}

int sofc_steady_state(Runner *r, int number, double *cells) {
    Solver *s = sofc_hold(r, number, cells);
    const int n = s->system->size, fields = s->system->fields;
    double *guess = cells + s->system->input_count, *fixed = guess + n, *x = fixed + fields;
    for (int k = 0; k < fields; k++) {
        double size = 0;
        for (int i = k; i < n; i += fields) size = fmax(size, fabs(guess[i]));
        for (int i = k; i < n; i += fields) {
            s->weight[i] = 1 / (s->limits[k] + s->limits[fields + k] * size);
            s->fixed[i] = fixed[k] != 0;
        }
    }
    COPY(s->start, guess, n);
    COPY(x, guess, n);
    const int failed = settle(s, x);
    memset(s->fixed, 0, n);
    return failed;
}

/* For model exchange. It leaves the states marked as fixed, and the band factored so. */
int sofc_solve_algebraic(Solver *s, Memory *memory, double *x) {
    const int n = s->system->size;
    if (!memchr(s->is_state, 0, n)) return 0;
    set_tolerances(s, 1);
    memcpy(s->fixed, s->is_state, n);
    COPY(s->start, x, n);
    int failed = newton(s, memory, s->start, x, INFINITY, 1e-6, -INFINITY);
    if (failed) {
        s->system->guess(s->runner, s->u, NULL, x);
        for (int i = 0; i < n; i++)
            if (s->is_state[i]) x[i] = s->start[i];
        failed = newton(s, memory, s->start, x, INFINITY, 1e-6, -INFINITY);
    }
    for (int i = 0; i < n; i++)
        if (failed || s->is_state[i]) x[i] = s->start[i];
    return failed && sofc_fail(s->runner, "the algebraic equations have no solution at these states and inputs");
}
