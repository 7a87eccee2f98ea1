/* The loop over FMUs that are loaded already, for cosim/native/master.py. */
#ifdef _WIN32
#include <windows.h>
#else
#define _POSIX_C_SOURCE 200809L
#include <time.h>
#endif

#include <math.h>
#include <stdlib.h>

#include "loop.h"

enum { FMI_WARNING = 1, KINDS = 3 }; /* Real, Integer and Boolean, in their order on the bus */

typedef struct {
    int (*call)(void *component, const unsigned *references, size_t count, void *values);
    const unsigned *references;
    size_t count;
    int *whole; /* room for values that are not Real */
} Transfer;

typedef struct {
    void *component;
    int (*do_step)(void *component, double time, double duration, int no_rollback);
    Transfer set[KINDS], get[KINDS];
    int timed;
    double steps, busy, slowest;
} Slave;

static double seconds(void) {
#ifdef _WIN32
    LARGE_INTEGER count, rate;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&rate);
    return (double)count.QuadPart / rate.QuadPart;
#else
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
#endif
}

static int write_fmu(Member *member, const double *inputs) {
    Slave *slave = member->slave;
    for (const Transfer *set = slave->set; set < slave->set + KINDS; inputs += set++->count) {
        if (!set->count) continue;
        for (size_t i = 0; set->whole && i < set->count; i++) set->whole[i] = (int)lrint(inputs[i]);
        void *values = set->whole ? (void *)set->whole : (void *)inputs;
        const int status = set->call(slave->component, set->references, set->count, values);
        if (status > FMI_WARNING) return status;
    }
    return 0;
}

static int read_fmu(Member *member, double *outputs) {
    Slave *slave = member->slave;
    for (const Transfer *get = slave->get; get < slave->get + KINDS; outputs += get++->count) {
        if (!get->count) continue;
        void *values = get->whole ? (void *)get->whole : (void *)outputs;
        const int status = get->call(slave->component, get->references, get->count, values);
        if (status > FMI_WARNING) return status;
        for (size_t i = 0; get->whole && i < get->count; i++) outputs[i] = get->whole[i];
    }
    return 0;
}

static int step_fmu(Member *member, double time) {
    Slave *slave = member->slave;
    const double started = slave->timed ? seconds() : 0;
    const int status = slave->do_step(slave->component, time, member->duration, 1);
    if (status > FMI_WARNING) return status;
    const double spent = slave->timed ? seconds() - started : 0;
    slave->steps++;
    slave->busy += spent;
    if (spent > slave->slowest) slave->slowest = spent;
    return 0;
}

EXPORT void loop_free(Loop *loop) {
    if (loop) sofc_loop_close(loop);
    free(loop);
}

EXPORT Loop *loop_new(const double *plan, Slave *slaves, double *bus, double *clock, Turn *turns) {
    Loop *loop = calloc(1, sizeof *loop);
    if (!loop || sofc_loop_open(loop, plan)) return loop_free(loop), NULL;
    for (int k = 0; k < loop->member_count; k++) loop->members[k].slave = &slaves[k];
    loop->write = write_fmu, loop->step = step_fmu, loop->read = read_fmu;
    loop->bus = bus, loop->clock = clock, loop->turns = turns;
    return loop;
}

EXPORT int loop_advance(Loop *loop, double until, double stop, double record_step, Rows *recorded, Rows *watched,
                        int *failed) {
    const int status = sofc_loop_advance(loop, until, stop, record_step, recorded, watched);
    *failed = loop->failed;
    return status;
}
