/* What the integrators share, and the Rosenbrock method for well-mixed models (fmus/numerics/stiff.py). */
#include "solver.h"

#include <stdlib.h>
#include <string.h>

enum { JACOBIAN_LIFE = 200, MOST_ROSENBROCK_STEPS = 200000 };

static int open_solver(Solver *s) {
    const System *system = s->system;
    const int n = system->size;
    int lower = 0, upper = 0;
    for (int k = 0; k < system->entries; k++) {
        const int distance = system->rows[k] - system->columns[k];
        if (distance > lower) lower = distance;
        if (-distance > upper) upper = -distance;
    }
    s->u = calloc(system->input_count + 3 * system->fields + (3 + VECTORS) * (size_t)n, sizeof(double));
    s->is_state = calloc(2, n);
    s->spare = calloc(MEMORY_CELLS + system->entries, sizeof(double));
    if (!s->u || !s->is_state || !s->spare || sofc_band_open(&s->band, n, lower, upper)) return 1;
    s->limits = s->u + system->input_count;
    s->weight = s->limits + 3 * system->fields;
    s->reach = s->weight + n;
    s->start = s->reach + n;
    for (int k = 0; k < VECTORS; k++) s->vectors[k] = s->start + (k + 1) * (size_t)n;
    s->fixed = s->is_state + n;
    for (int i = 0; i < n; i++) s->is_state[i] = system->kinds[i % system->fields] != 'a';
    return 0;
}

int sofc_open_solvers(Runner *r) {
    const Code *code = r->model->code;
    if (!(r->solvers = calloc(code->system_count + 1, sizeof(Solver)))) return 1;
    for (int k = 0; k < code->system_count; k++) {
        r->solvers[k].runner = r;
        r->solvers[k].system = code->systems[k];
        if (open_solver(&r->solvers[k])) return 1;
    }
    return 0;
}

void sofc_close_solvers(Runner *r) {
    for (Solver *s = r->solvers; s && s->system; s++) {
        free(s->u);
        free(s->is_state);
        free(s->spare);
        sofc_band_close(&s->band);
    }
    free(r->solvers);
}

void sofc_forget(Runner *r) {
    for (Solver *s = r->solvers; s->system; s++) s->is_held = 0, s->factored = NULL;
    if (r->inner) r->model->code->forget(r);
}

Solver *sofc_hold(Runner *r, int number, const double *u) {
    Solver *s = &r->solvers[number];
    const System *system = s->system;
    if (!s->is_held) {
        system->limits(r, u, NULL, s->limits);
        for (int i = 0; i < system->size; i++) s->reach[i] = s->limits[2 * system->fields + i % system->fields];
    } else if (!memcmp(u, s->u, system->input_count * sizeof(double))) {
        return s;
    }
    COPY(s->u, u, system->input_count);
    system->hold(r, u, NULL, NULL);
    s->is_held = 1;
    return s;
}

void sofc_refresh(Solver *s, Memory *memory, const double *x) {
    double *entries = (double *)(memory + 1);
    s->system->jacobian(s->runner, s->u, x, entries);
    for (int k = 0; k < s->system->entries; k++)
        if (!isfinite(entries[k])) entries[k] = 0; /* both methods do with an approximation */
    memory->has_jacobian = 1;
    memory->age = 0;
    s->factored = NULL;
}

/* Of 1 / step - Jacobian. It only has to be near that, so round-off in the step need not refactor it. */
void sofc_factor(Solver *s, const Memory *memory, double step) {
    const System *system = s->system;
    const double *entries = (const double *)(memory + 1), nominal = (float)step, inertia = 1 / nominal;
    if (s->factored == memory && s->factored_step == nominal) return;
    for (int k = 0; k < system->entries; k++)
        if (!s->fixed[system->rows[k]]) band_add(&s->band, system->rows[k], system->columns[k], -entries[k]);
    for (int i = 0; i < system->size; i++) band_add(&s->band, i, i, s->fixed[i] + s->is_state[i] * inertia);
    sofc_band_factor(&s->band);
    s->factored = memory;
    s->factored_step = nominal;
}

int sofc_stalled(Runner *r, double remaining, double duration) {
    return sofc_fail(r, "ArithmeticError: the integrator stalled with %g s of a %g s step to go", remaining, duration);
}

/* One step of ROS2 (Verwer et al.). Returns its error as a share of what is allowed. */
static double attempt(Solver *s, const Memory *memory, const double *x, const double *slope, double step,
                      double *trial) {
    const System *system = s->system;
    const int n = system->size;
    double *first = s->vectors[2], *second = s->vectors[3], *error = s->vectors[4], worst = 0;
    sofc_factor(s, memory, GAMMA * step);
    const double scale = 1 / s->factored_step; /* times the band's inverse, this is W = 1 / (1 - gamma step J) */
    for (int i = 0; i < n; i++) first[i] = scale * slope[i];
    sofc_band_solve(&s->band, first);
    for (int i = 0; i < n; i++) trial[i] = x[i] + step * first[i];
    system->rates(s->runner, s->u, trial, second);
    for (int i = 0; i < n; i++) second[i] = scale * (second[i] - 2 * first[i]);
    sofc_band_solve(&s->band, second);
    /* The error passes through W once more, so that decayed stiff modes do not cut the step. */
    for (int i = 0; i < n; i++) error[i] = scale * 0.5 * (first[i] + second[i]);
    sofc_band_solve(&s->band, error);
    for (int i = 0; i < n; i++) {
        double size = step * fabs(error[i]);
        trial[i] = x[i] + step * (1.5 * first[i] + 0.5 * second[i]);
        if (trial[i] < system->floor) size += system->floor - trial[i], trial[i] = system->floor;
        worst = sofc_larger(worst, size / (memory->looseness * (s->limits[i] + s->limits[n + i] * fabs(x[i]))));
    }
    return isnan(worst) ? INFINITY : worst;
}

int sofc_rosenbrock(Solver *s, Memory *memory, double *x, double duration) {
    double *slope = s->vectors[0], *trial = s->vectors[1], remaining = duration;
    int has_slope = 0;
    for (int count = 0; count < MOST_ROSENBROCK_STEPS; count++) {
        if (remaining <= 0) return 0;
        if (!has_slope) s->system->rates(s->runner, s->u, x, slope);
        if (!memory->has_jacobian || memory->age > JACOBIAN_LIFE) sofc_refresh(s, memory, x);
        const double pieces = ceil(remaining / memory->step - 1e-9); /* equal ones keep the factors valid */
        const double step = pieces > 1 ? remaining / pieces : remaining;
        const double error = attempt(s, memory, x, slope, step, trial);
        has_slope = error > 1;
        if (error <= 1) {
            COPY(x, trial, s->system->size);
            remaining = pieces > 1 ? remaining - step : 0;
            memory->age++;
            if (error < 0.3 && memory->step < 5 * step)
                memory->step = fmax(memory->step, step * fmin(5, 0.9 / sqrt(error + 1e-12)));
            continue;
        }
        if (step < 1e-12) break;
        memory->step = step * fmax(0.1, 0.8 / sqrt(error));
        if (memory->age > 2) sofc_refresh(s, memory, x);
    }
    return sofc_stalled(s->runner, remaining, duration);
}

int sofc_start(Runner *r, int system, double *memory, double *cells) {
    *(Memory *)memory = (Memory){.step = 1, .looseness = cells[0]};
    return 0;
}

int sofc_advance(Runner *r, int number, double *cells_of_memory, double *cells) {
    Solver *s = sofc_hold(r, number, cells);
    Memory *memory = (Memory *)cells_of_memory;
    const System *system = s->system;
    const int n = system->size;
    const double *before = cells + system->input_count, duration = before[n];
    double *x = cells + system->input_count + n + 1;
    COPY(x, before, n);
    if (!system->volumes) return sofc_rosenbrock(s, memory, x, duration);
    if (!sofc_implicit_steps(s, memory, x, duration)) return 0;
    system->guess(r, cells, NULL, x); /* the algebraic unknowns can be too far from the answer to start from */
    for (int i = 0; i < n; i++)
        if (s->is_state[i]) x[i] = before[i];
    return sofc_implicit_steps(s, memory, x, duration);
}

int sofc_guess(Runner *r, int number, double *cells) {
    const System *system = r->solvers[number].system;
    return system->guess(r, cells, NULL, cells + system->input_count);
}

int sofc_rates(Runner *r, int number, double *cells) {
    const System *system = sofc_hold(r, number, cells)->system;
    return system->rates(r, cells, cells + system->input_count, cells + system->input_count + system->size);
}

int sofc_outputs(Runner *r, int number, double *cells) {
    const System *system = sofc_hold(r, number, cells)->system;
    return system->outputs(r, cells, cells + system->input_count, cells + system->input_count + system->size);
}

int sofc_slopes(Runner *r, int number, double *cells) {
    const System *system = r->solvers[number].system;
    double *x = cells + system->input_count;
    return system->slopes(r, cells, x, x + 2 * system->size + system->input_count);
}
