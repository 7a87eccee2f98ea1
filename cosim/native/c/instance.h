/* What the FMI functions share. */
#ifndef SOFC_INSTANCE_H
#define SOFC_INSTANCE_H

#include "fmi2Functions.h"
#include "solver.h"

/* Generated. */
extern const Model sofc_model;
extern const char sofc_guid[];

typedef enum { STALE, SOLVED, PUBLISHED } Freshness; /* of model exchange's derivatives, and then outputs */

typedef struct {
    Runner runner;
    double *state;
    char *name;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    fmi2Type type;
    fmi2Status logged; /* the worst during the present call */
    int warnings, warnings_wanted, warnings_fatal, terminated;
    double stop_time, event_status;
    Freshness freshness;
    double *work; /* for model exchange */
    unsigned mask;
    int *by_reference; /* a hash table of each variable's index plus 1 */
} Instance;

fmi2Status sofc_finish(Instance *self, int failed);
fmi2Status sofc_refuse(Instance *self, const char *format, const char *detail);
int sofc_find(Instance *self, fmi2ValueReference reference, Type type);
int sofc_exchange_open(Instance *self);
int sofc_exchange_settle(Instance *self);
int sofc_exchange_update(Instance *self, Freshness wanted);

/* What every FMI function begins with. */
#define ENTER(usable)                                                                                       \
    Instance *const self = c;                                                                               \
    if (!self) return fmi2Error;                                                                            \
    Runner *const r = &self->runner;                                                                        \
    (void)r;                                                                                                \
    self->logged = fmi2OK;                                                                                  \
    if (!(usable)) return sofc_refuse(self, "%s was given a null pointer", __func__)

#endif
