/* The multirate master of cosim/engine, for a plan that cosim/native/plan.py has written as numbers. */
#ifndef SOFC_LOOP_H
#define SOFC_LOOP_H

#include <stddef.h>

#ifdef _WIN32 /* for the functions that Python calls */
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

typedef struct {
    int slot; /* on the bus, or -1 for a wire's noise */
    int given; /* a host sets it */
    double lag, noise, noise_period, lead;
    int key_length, pieces;
    const double *key, *times, *values, *slopes, *lag_starts;
    int piece; /* the last one used */
    double noise_index, noise_value;
} Signal;

typedef struct {
    int source, target, from_signal, fault_count;
    double factor, offset;
    Signal *noise;
    const double *faults; /* kind, value, start and end of each */
} Wire;

typedef struct {
    double due, stepping, changed;
} Turn;

typedef struct {
    int first_input, input_count, output_count, wire_count;
    double step, duration; /* in ticks and in seconds */
    Wire *wires;
    void *slave;
} Member;

typedef struct {
    double *values;
    size_t count, room; /* in rows */
} Rows;

typedef struct {
    double numerator, denominator; /* of a tick in seconds */
    int columns, signal_count, member_count, wire_count;
    Signal *signals;
    Member *members;
    Wire *wires;
    /* These return 0, or else a status of their own. */
    int (*write)(Member *, const double *inputs);
    int (*step)(Member *, double time);
    int (*read)(Member *, double *outputs);
    /* The state, which lies in the owner's memory. */
    double *bus, *clock; /* the start time and the tick */
    Turn *turns;
    int with_faults, failed; /* the member that returned the last status */
} Loop;

const double *sofc_read_signal(Signal *signal, const double *plan);
double sofc_signal_at(Signal *signal, double time);
int sofc_loop_open(Loop *loop, const double *plan);
void sofc_loop_close(Loop *loop);
void sofc_update_signals(Loop *loop);
double sofc_wire_value(const Loop *loop, const Wire *wire);
int sofc_loop_advance(Loop *loop, double until, double stop, double record_step, Rows *recorded, Rows *watched);

/* Solves x = f(x). Returns -1, the worst entry if the point is no solution, or -2 if `respond` failed. */
int sofc_fixed_point(int (*respond)(void *, const double *point, double *response), void *context, double *point,
                     int size, double *work);
#define FIXED_POINT_VECTORS 44 /* of work */

#endif
