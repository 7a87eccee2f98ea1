#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "solver.h"

#define LIFE_CELLS (sizeof(Life) / sizeof(double))
enum { SHOWN_SIZE = 160 };

int sofc_fail(Runner *r, const char *format, ...) {
    char text[MESSAGE_SIZE]; /* an argument may be the earlier error */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    strcpy(r->error, text);
    return 1;
}

void sofc_warn(Runner *r, const char *format, ...) {
    char text[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (r->listen) r->listen(r->listener, text);
}

static int failure(Runner *r) {
    r->v[r->model->status] = STATUS_FAILED;
    return 1;
}

size_t sofc_state_cells(const Model *model) {
    const Code *code = model->code;
    const System *system = code->exchange < 0 ? NULL : code->systems[code->exchange];
    return LIFE_CELLS + 5 * (size_t)model->count + code->cells + (code->inner_cells ? code->inner_cells(model) : 0)
           + (system ? system->size + MEMORY_CELLS + system->entries : 0);
}

int sofc_open(Runner *r, const Model *model, double *state) {
    const int count = model->count;
    r->model = model;
    r->state_cells = sofc_state_cells(model);
    r->life = (Life *)state;
    r->v = state + LIFE_CELLS;
    r->clamped = r->v + count;
    r->refused = r->clamped + count;
    r->refused_values = r->refused + count;
    r->held = r->refused_values + count;
    r->m = r->held + count;
    r->unknowns = r->m + model->code->cells;
    r->w = calloc(model->code->scratch + count + 1, sizeof(double));
    r->outputs = calloc(count, sizeof(int));
    if (!r->w || !r->outputs || sofc_open_solvers(r) || (model->code->open && model->code->open(r)))
        return sofc_fail(r, "there is not enough memory");
    for (int i = 0; i < count; i++)
        if (model->variables[i].role == OUTPUT) r->outputs[r->output_count++] = i;
    sofc_reset(r);
    return 0;
}

void sofc_close(Runner *r) {
    if (r->inner) r->model->code->close(r);
    sofc_close_solvers(r);
    free(r->w);
    free(r->outputs);
}

void sofc_reset(Runner *r) {
    memset(r->life, 0, r->state_cells * sizeof(double));
    for (int i = 0; i < r->model->count; i++) r->v[i] = r->model->variables[i].start;
}

void sofc_rewind(Runner *r) {
    Life *life = r->life;
    life->running = life->initialised = life->clamped = life->refused = 0;
    for (int i = 0; i < r->model->count; i++) r->clamped[i] = r->refused[i] = 0;
}

int sofc_set_start_time(Runner *r, double time) {
    if (r->life->running) return sofc_fail(r, "the start time cannot be set once initialisation has ended");
    if (!isfinite(time)) return sofc_fail(r, "a start time of %g s is not allowed: it must be finite", time);
    r->life->time = time;
    r->life->initialised = 0;
    return 0;
}

static int choice_count(const Variable *variable) {
    int count = 0;
    while (variable->choices[count]) count++;
    return count;
}

static int is_choice(const Variable *variable, double value) { return value >= 0 && value < choice_count(variable); }

const char *sofc_text(const Runner *r, int index) {
    const Variable *variable = &r->model->variables[index];
    return is_choice(variable, r->v[index]) ? variable->choices[(int)r->v[index]] : "";
}

/* As Python writes a float. */
static const char *shown_real(double value, char text[SHOWN_SIZE]) {
    if (!isfinite(value)) return strcpy(text, isnan(value) ? "nan" : value > 0 ? "inf" : "-inf");
    int decimals = -1;
    do snprintf(text, SHOWN_SIZE, "%.*e", ++decimals, value);
    while (decimals < 16 && strtod(text, NULL) != value);
    const int exponent = atoi(strchr(text, 'e') + 1);
    if (exponent >= -4 && exponent < 16)
        snprintf(text, SHOWN_SIZE, "%.*f", decimals > exponent ? decimals - exponent : 1, value);
    return text;
}

static void show(const Runner *r, const Variable *variable, double value, char text[SHOWN_SIZE]) {
    if (variable->type == STRING) {
        const char *chosen = is_choice(variable, value) ? variable->choices[(int)value] : r->life->refused_text;
        snprintf(text, SHOWN_SIZE, "'%.127s'", chosen);
    } else if (variable->type == BOOLEAN) strcpy(text, value ? "true" : "false");
    else if (variable->type == INTEGER) snprintf(text, SHOWN_SIZE, "%.10g", value);
    else shown_real(value, text);
}

static int is_allowed(const Variable *variable, double value) {
    return fabs(value) < 1e300 && value >= variable->min && value <= variable->max;
}

static void explain(const Runner *r, int index, char *text, size_t size) {
    const Variable *variable = &r->model->variables[index];
    char given[SHOWN_SIZE], built[SHOWN_SIZE];
    show(r, variable, r->refused_values[index], given);
    show(r, variable, variable->start, built);
    if (variable->role == INPUT)
        snprintf(text, size, "input %s is %s: it must be %s", variable->name, given, variable->allowed);
    else if (!is_allowed(variable, r->refused_values[index]))
        snprintf(text, size, "%s = %s is not allowed: it must be %s", variable->name, given, variable->allowed);
    else
        snprintf(text, size, "%s = %s is not allowed: this native FMU has %s built in, so build it again with --set",
                 variable->name, given, built);
}

/* A value that is refused stops every step until it is replaced. */
static int refuse(Runner *r, int index, double value) {
    r->refused_values[index] = value;
    if (!r->refused[index]) {
        char reason[MESSAGE_SIZE];
        explain(r, index, reason, sizeof reason);
        sofc_warn(r, "%s", reason);
        r->refused[index] = 1;
        r->life->refused++;
    }
    if (!r->life->running) r->life->initialised = 0;
    failure(r);
    return 0;
}

static double clamp(Runner *r, int index, double value) {
    const Variable *variable = &r->model->variables[index];
    double inside = value < variable->min ? variable->min : value > variable->max ? variable->max : value;
    if (inside == value) {
        r->life->clamped -= r->clamped[index];
        r->clamped[index] = 0;
    } else if (fabs(value - inside) > 1e-9 && !r->clamped[index]) {
        r->clamped[index] = 1;
        r->life->clamped++;
        sofc_warn(r, "input %s = %g is clamped to %g: it must be %s", variable->name, value, inside,
                  variable->allowed);
    }
    return inside;
}

int sofc_set(Runner *r, int index, double value) {
    const Variable *variable = &r->model->variables[index];
    Life *life = r->life;
    if (variable->role == INPUT) {
        if (!isfinite(value)) return refuse(r, index, value);
        value = clamp(r, index, value);
    } else if (variable->role == OUTPUT || variable->role == LOCAL) {
        return sofc_fail(r, "%s is an output and cannot be set", variable->name);
    } else if (life->running && variable->role != TUNABLE) {
        if (value != r->v[index]) return sofc_fail(r, "%s is fixed once initialisation has ended", variable->name);
    } else if (!is_allowed(variable, value) || (variable->role == BUILT_IN && value != variable->start)) {
        return refuse(r, index, value);
    }
    if (life->refused) {
        life->refused -= r->refused[index];
        r->refused[index] = 0;
    }
    if (value != r->v[index]) {
        if (!life->running) life->initialised = 0;
        if (variable->role != INPUT) life->designed = 0;
    }
    r->v[index] = value;
    return 0;
}

int sofc_set_text(Runner *r, int index, const char *text) {
    const Variable *variable = &r->model->variables[index];
    for (int i = 0; variable->choices[i]; i++)
        if (!strcmp(text, variable->choices[i])) return sofc_set(r, index, i);
    snprintf(r->life->refused_text, sizeof r->life->refused_text, "%s", text);
    return sofc_set(r, index, -1);
}

int sofc_check_values(Runner *r) {
    if (!r->life->refused) return 0;
    r->error[0] = '\0';
    for (int i = 0; i < r->model->count; i++) {
        char reason[MESSAGE_SIZE];
        if (!r->refused[i]) continue;
        explain(r, i, reason, sizeof reason);
        sofc_fail(r, "%s%s%s", r->error, r->error[0] ? "; " : "", reason);
    }
    return failure(r);
}

int sofc_check_outputs(Runner *r) {
    double *status = &r->v[r->model->status];
    int broken = 0;
    for (int i = 0; i < r->output_count; i++) {
        if (isfinite(r->v[r->outputs[i]])) continue;
        const char *name = r->model->variables[r->outputs[i]].name;
        sofc_fail(r, "%s %s,", broken++ ? r->error : "output", name);
    }
    if (broken) return sofc_fail(r, "%.*s is not finite", (int)strlen(r->error) - 1, r->error), failure(r);
    if (r->life->clamped && *status < STATUS_BAD_INPUT) *status = STATUS_BAD_INPUT;
    return 0;
}

int sofc_design(Runner *r) {
    if (r->life->designed) return 0;
    sofc_forget(r);
    if (r->model->code->design(r, NULL, NULL, NULL)) return failure(r);
    r->life->designed = 1;
    return 0;
}

int sofc_settle(Runner *r) {
    Life *life = r->life;
    if (life->initialised) return 0;
    if (sofc_check_values(r)) return 1;
    r->v[r->model->status] = STATUS_OK;
    if (sofc_design(r) || r->model->code->initialise(r, NULL, NULL, NULL)) return failure(r);
    life->held_origin = life->time;
    life->held_count = life->held_begun = 0;
    life->held_status = r->v[r->model->status];
    if (sofc_check_outputs(r)) return 1;
    life->initialised = 1;
    return 0;
}

int sofc_begin(Runner *r) {
    if (sofc_settle(r) || r->model->code->begin(r, NULL, NULL, NULL)) return 1;
    r->life->running = 1;
    return 0;
}

static void copy_inputs(const Runner *r, double *to, const double *from) {
    for (int i = 0; i < r->model->count; i++)
        if (r->model->variables[i].role == INPUT) to[i] = from[i];
}

/* Inputs are read as each step of its own begins, and outputs change as it ends (fmus/held.py). */
static int step_held(Runner *r, double own, double duration) {
    Life *life = r->life;
    double *status = &r->v[r->model->status], *present = r->w + r->model->code->scratch;
    const double end = life->time + duration, slack = 0.01 * fmin(duration, own);
    copy_inputs(r, present, r->v);
    while (duration >= 1e-6 * own) {
        const double begin = life->held_origin + life->held_count * own, left = end - begin;
        if (!(left > slack)) break;
        if (!life->held_begun) copy_inputs(r, r->held, present);
        life->held_begun = 1;
        if (left < own - slack) break;
        copy_inputs(r, r->v, r->held);
        life->time = begin;
        *status = STATUS_OK;
        int failed = r->model->code->step(r, NULL, &own, NULL);
        copy_inputs(r, r->v, present);
        if (failed) return 1;
        life->held_count++;
        life->held_begun = 0;
        life->held_status = *status;
    }
    *status = life->held_status;
    return 0;
}

int sofc_step(Runner *r, double time, double duration) {
    const Model *model = r->model;
    Life *life = r->life;
    if (!life->running) return sofc_fail(r, "a step was asked for before initialisation had ended");
    if (sofc_check_values(r)) return 1;
    if (!(duration >= 0 && duration < INFINITY)) {
        char text[SHOWN_SIZE];
        if (!(duration > -1e-9 && duration < 0)) /* what round-off leaves of a host's last step */
            return sofc_fail(r, "a step of %s s is not allowed: it must be finite and not negative",
                             shown_real(duration, text));
        duration = 0;
    }
    if (!(fabs(time - life->time) <= 1e-6 * (1 + fabs(life->time))))
        return sofc_fail(r, "the step starts at %g s, but the model is at %g s", time, life->time);
    life->time = time;
    r->v[model->status] = STATUS_OK;
    const double own = model->communication_step < 0 ? 0 : r->v[model->communication_step];
    if (own ? step_held(r, own, duration) : model->code->step(r, NULL, &duration, NULL)) {
        life->time = time;
        return failure(r);
    }
    life->time = time + duration;
    return sofc_check_outputs(r);
}
