#include "loop.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define FAULT_SNAP 1e-9 /* s; a time this close to a fault's start or end counts as that time */
enum { FAULT_VALUE, FAULT_STUCK, FAULT_OFFSET, FAULT_GAIN };

int sofc_loop_open(Loop *loop, const double *plan) {
    *loop = (Loop){plan[0], plan[1], (int)plan[2], (int)plan[3], (int)plan[4], (int)plan[5], .with_faults = 1};
    plan += 6;
    loop->signals = calloc(loop->signal_count + 1, sizeof(Signal));
    loop->members = calloc(loop->member_count + 1, sizeof(Member));
    Wire *wire = loop->wires = calloc(loop->wire_count + 1, sizeof(Wire));
    if (!loop->signals || !loop->members || !loop->wires) return 1;
    for (int k = 0; k < loop->signal_count; k++) plan = sofc_read_signal(&loop->signals[k], plan);
    for (Member *member = loop->members; member < loop->members + loop->member_count; member++) {
        *member = (Member){(int)plan[0], (int)plan[1], (int)plan[2], (int)plan[3], plan[4], plan[5], wire};
        for (plan += 6; wire < member->wires + member->wire_count; wire++) {
            Signal *noise = plan[6] < 0 ? NULL : &loop->signals[(int)plan[6]];
            *wire = (Wire){(int)plan[0], (int)plan[1], (int)plan[2], (int)plan[3], plan[4], plan[5], noise, plan + 7};
            plan += 7 + 4 * wire->fault_count;
        }
    }
    return 0;
}

void sofc_loop_close(Loop *loop) {
    free(loop->signals);
    free(loop->members);
    free(loop->wires);
}

void sofc_update_signals(Loop *loop) {
    const double time = loop->bus[0] = loop->clock[0] + loop->clock[1] * loop->numerator / loop->denominator;
    for (Signal *signal = loop->signals; signal < loop->signals + loop->signal_count; signal++)
        if (signal->slot >= 0 && !signal->given) loop->bus[signal->slot] = sofc_signal_at(signal, time);
}

double sofc_wire_value(const Loop *loop, const Wire *wire) {
    const double value = loop->bus[wire->source] * wire->factor + wire->offset;
    return wire->noise ? value + sofc_signal_at(wire->noise, loop->bus[0]) : value;
}

/* As cosim/engine/faults.py. */
static double delivered(const Loop *loop, const Wire *wire) {
    const double time = loop->bus[0];
    double value = sofc_wire_value(loop, wire);
    for (int k = 0; k < wire->fault_count && loop->with_faults; k++) {
        const double *fault = wire->faults + 4 * k, kind = fault[0], size = fault[1];
        const int begun = kind == FAULT_STUCK ? time > fault[2] + FAULT_SNAP : time >= fault[2] - FAULT_SNAP;
        if (!begun || time >= fault[3] - FAULT_SNAP) continue;
        if (kind == FAULT_STUCK) return loop->bus[wire->target];
        value = kind == FAULT_VALUE ? size : kind == FAULT_OFFSET ? value + size : value * size;
    }
    return value;
}

/* Give the current values to the members whose step begins now. Returns whether there are any. */
static int pass_values(Loop *loop) {
    int any = 0;
    sofc_update_signals(loop);
    for (int k = 0; k < loop->member_count; k++) {
        const Member *member = &loop->members[k];
        if (loop->turns[k].due != loop->clock[1]) continue;
        any = 1;
        for (const Wire *wire = member->wires; wire < member->wires + member->wire_count; wire++) {
            const double value = delivered(loop, wire);
            if (loop->bus[wire->target] != value) loop->bus[wire->target] = value, loop->turns[k].changed = 1;
        }
    }
    return any;
}

static void keep_row(const Loop *loop, Rows *rows) {
    memcpy(rows->values + rows->count++ * loop->columns, loop->bus, loop->columns * sizeof(double));
}

/* Run to the tick `until`, or until there is no room for more rows. No step is begun that ends after `stop`. */
int sofc_loop_advance(Loop *loop, double until, double stop, double record_step, Rows *recorded, Rows *watched) {
    double *const clock = loop->clock, next_row = recorded ? ceil(clock[1] / record_step) * record_step : INFINITY;
    int status = 0;
    while (clock[1] < until && !(recorded && (recorded->count == recorded->room || watched->count == watched->room))) {
        const double tick = clock[1];
        const int any_due = pass_values(loop);
        if (recorded && (any_due || tick == next_row)) keep_row(loop, watched);
        if (tick == next_row) keep_row(loop, recorded), next_row += record_step;
        double following = next_row < until ? next_row : until;
        for (int k = 0; k < loop->member_count; k++) {
            Member *member = &loop->members[k];
            Turn *turn = &loop->turns[k];
            if (turn->due == tick && (turn->due += member->step) <= stop) {
                if (turn->changed) status = loop->write(member, loop->bus + member->first_input);
                if (status || (status = loop->step(member, loop->bus[0]))) return loop->failed = k, status;
                turn->changed = 0;
                turn->stepping = 1;
            }
            if (turn->due < following && turn->due > tick) following = turn->due;
        }
        clock[1] = following;
        for (int k = 0; k < loop->member_count; k++) {
            Member *member = &loop->members[k];
            if (loop->turns[k].due != following || !loop->turns[k].stepping) continue;
            loop->turns[k].stepping = 0;
            status = loop->read(member, loop->bus + member->first_input + member->input_count);
            if (status) return loop->failed = k, status;
        }
    }
    return 0;
}
