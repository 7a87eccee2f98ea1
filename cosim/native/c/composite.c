#include "composite.h"

#include <stdlib.h>

#include "loop.h"
#include "solver.h"

typedef struct {
    Runner runner, *outer;
    int *inputs, quiet;
} Part;

typedef struct {
    Loop loop;
    Part *parts;
    double *tuned; /* the values that the members have been given */
    double *point, *work;
} Inside;

static size_t inner_cells(const Model *model) {
    const Composite *composite = model->composite;
    size_t cells = 2 + composite->columns + 3 * composite->member_count + model->count;
    for (int k = 0; k < composite->member_count; k++) cells += sofc_state_cells(composite->members[k]);
    return cells;
}

static void forward(void *listener, const char *warning) {
    const Part *part = listener;
    if (!part->quiet) sofc_warn(part->outer, "%s: %s", part->runner.model->name, warning);
}

static int write_part(Member *member, const double *inputs) {
    Part *part = member->slave;
    for (int i = 0; i < member->input_count; i++) {
        const Type type = part->runner.model->variables[part->inputs[i]].type;
        sofc_set(&part->runner, part->inputs[i], type == REAL ? inputs[i] : rint(inputs[i]));
    }
    return 0;
}

static int read_part(Member *member, double *outputs) {
    Runner *runner = &((Part *)member->slave)->runner;
    if (sofc_settle(runner)) return 1;
    for (int i = 0; i < member->output_count; i++) outputs[i] = runner->v[runner->outputs[i]];
    return 0;
}

static int step_part(Member *member, double time) {
    return sofc_step(&((Part *)member->slave)->runner, time, member->duration);
}

static int open_composite(Runner *r) {
    const Composite *composite = r->model->composite;
    Inside *inside = r->inner = calloc(1, sizeof(Inside));
    if (!inside || sofc_loop_open(&inside->loop, composite->plan)) return 1;
    Loop *loop = &inside->loop;
    loop->write = write_part, loop->step = step_part, loop->read = read_part;
    loop->clock = r->m;
    loop->bus = loop->clock + 2;
    loop->turns = (Turn *)(loop->bus + loop->columns);
    inside->tuned = (double *)(loop->turns + loop->member_count);
    inside->parts = calloc(loop->member_count + 1, sizeof(Part));
    inside->point = calloc((1 + FIXED_POINT_VECTORS) * (size_t)loop->wire_count + 1, sizeof(double));
    if (!inside->parts || !inside->point) return 1;
    inside->work = inside->point + loop->wire_count;
    double *state = inside->tuned + r->model->count;
    for (int k = 0; k < loop->member_count; k++) {
        const Model *model = composite->members[k];
        Part *part = loop->members[k].slave = &inside->parts[k];
        if (!(part->inputs = calloc(model->count, sizeof(int))) || sofc_open(&part->runner, model, state)) return 1;
        state += part->runner.state_cells;
        part->outer = r, part->runner.listen = forward, part->runner.listener = part;
        for (int i = 0, count = 0; i < model->count; i++)
            if (model->variables[i].role == INPUT) part->inputs[count++] = i;
    }
    return 0;
}

static void close_composite(Runner *r) {
    Inside *inside = r->inner;
    for (int k = 0; inside->parts && k < inside->loop.member_count; k++) {
        sofc_close(&inside->parts[k].runner);
        free(inside->parts[k].inputs);
    }
    sofc_loop_close(&inside->loop);
    free(inside->parts);
    free(inside->point);
    free(inside);
}

static void forget_composite(Runner *r) {
    const Inside *inside = r->inner;
    for (int k = 0; k < inside->loop.member_count; k++) sofc_forget(&inside->parts[k].runner);
}

static int part_failed(Runner *r, int member) {
    Inside *inside = r->inner;
    const Runner *part = &inside->parts[member].runner;
    sofc_update_signals(&inside->loop);
    return sofc_fail(r, "component '%s' failed at %g s: %s", part->model->name, inside->loop.bus[0], part->error);
}

/* Put the host's inputs on the bus, and hand the members their parameters: all, or those that were tuned. */
static void take_values(Runner *r, int all) {
    const Composite *composite = r->model->composite;
    Inside *inside = r->inner;
    inside->loop.with_faults = composite->apply_faults < 0 || r->v[composite->apply_faults];
    for (int i = 0; i < r->model->count; i++) {
        if (!all && r->v[i] == inside->tuned[i]) continue;
        const Binding *binding = &composite->bindings[i];
        if (r->model->variables[i].role == OUTPUT) continue;
        inside->tuned[i] = r->v[i];
        if (binding->member >= 0) sofc_set(&inside->parts[binding->member].runner, binding->variable, r->v[i]);
        if (binding->slot >= 0) inside->loop.bus[binding->slot] = r->v[i];
    }
}

static void publish(Runner *r) {
    Inside *inside = r->inner;
    double status = STATUS_OK;
    sofc_update_signals(&inside->loop);
    for (int k = 0; k < r->output_count; k++) {
        const int i = r->outputs[k], slot = r->model->composite->bindings[i].slot;
        if (slot < 0) continue;
        r->v[i] = inside->tuned[i] = r->model->variables[i].type == REAL ? inside->loop.bus[slot] : rint(inside->loop.bus[slot]);
    }
    for (int k = 0; k < inside->loop.member_count; k++) { /* as the bus has it, since a step may be under way */
        const Member *member = &inside->loop.members[k];
        const Runner *part = &inside->parts[k].runner;
        int place = 0;
        while (part->outputs[place] != part->model->status) place++;
        status = fmax(status, inside->loop.bus[member->first_input + member->input_count + place]);
    }
    r->v[r->model->status] = status;
}

static int respond(void *context, const double *point, double *response) {
    Runner *r = context;
    Loop *loop = &((Inside *)r->inner)->loop;
    for (int i = 0; i < loop->wire_count; i++) loop->bus[loop->wires[i].target] = point[i];
    for (int k = 0; k < loop->member_count; k++) {
        Member *member = &loop->members[k];
        write_part(member, loop->bus + member->first_input);
        if (read_part(member, loop->bus + member->first_input + member->input_count)) return part_failed(r, k);
    }
    for (int i = 0; i < loop->wire_count; i++) response[i] = sofc_wire_value(loop, &loop->wires[i]);
    return 0;
}

static void warn_of_unrest(Runner *r, const Wire *wire) {
    const Inside *inside = r->inner;
    const Member *member = inside->loop.members;
    while (wire >= member->wires + member->wire_count) member++;
    const Part *part = member->slave;
    const Model *model = part->runner.model;
    sofc_warn(r, "the run does not start in steady state: %s.%s did not settle", model->name,
              model->variables[part->inputs[wire->target - member->first_input]].name);
}

/* The joint rest of all members, as in cosim/engine/rest.py. */
static int initialise_composite(Runner *r, const double *u, const double *x, double *y) {
    Inside *inside = r->inner;
    Loop *loop = &inside->loop;
    loop->clock[0] = r->life->time, loop->clock[1] = 0;
    for (int k = 0; k < loop->member_count; k++) {
        Part *part = &inside->parts[k];
        sofc_reset(&part->runner);
        sofc_set_start_time(&part->runner, r->life->time);
        part->quiet = 1; /* about values on the way to the solution */
        loop->turns[k] = (Turn){0, 0, 1};
        for (int i = 0; i < loop->members[k].input_count; i++)
            loop->bus[loop->members[k].first_input + i] = part->runner.v[part->inputs[i]];
    }
    take_values(r, 1);
    sofc_update_signals(loop);
    for (int i = 0; i < loop->wire_count; i++) {
        const Wire *wire = &loop->wires[i];
        inside->point[i] = wire->from_signal && !wire->noise ? sofc_wire_value(loop, wire) : loop->bus[wire->target];
    }
    const int worst = sofc_fixed_point(respond, r, inside->point, loop->wire_count, inside->work);
    for (int k = 0; k < loop->member_count; k++) inside->parts[k].quiet = 0;
    if (worst == -2 || respond(r, inside->point, inside->work)) return 1;
    if (worst >= 0) warn_of_unrest(r, &loop->wires[worst]);
    for (int k = 0; k < loop->member_count; k++)
        if (sofc_begin(&inside->parts[k].runner)) return part_failed(r, k);
    publish(r);
    return 0;
}

static int step_composite(Runner *r, const double *u, const double *duration, double *y) {
    Loop *loop = &((Inside *)r->inner)->loop;
    take_values(r, 0);
    /* Rounding to a tick absorbs the round-off in a host's running sum of steps. */
    const double until = rint((r->life->time + *duration - loop->clock[0]) * loop->denominator / loop->numerator);
    if (sofc_loop_advance(loop, until, INFINITY, 1, NULL, NULL)) return part_failed(r, loop->failed);
    publish(r);
    return 0;
}

static int do_nothing(Runner *r, const double *u, const double *x, double *y) { return 0; }

const Code sofc_composite_code = {
    do_nothing, initialise_composite, do_nothing, step_composite, .exchange = -1,
    .inner_cells = inner_cells, .open = open_composite, .close = close_composite, .forget = forget_composite,
};
