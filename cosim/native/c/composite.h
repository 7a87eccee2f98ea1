/* A whole system as one model, as in cosim/engine/composite.py. */
#ifndef SOFC_COMPOSITE_H
#define SOFC_COMPOSITE_H

#include "runner.h"

typedef struct {
    int member, variable; /* that a parameter is passed on to */
    int slot;             /* on the bus */
} Binding;                /* each is -1 where there is none */

typedef struct Composite {
    const double *plan;
    const Model *const *members; /* named after their components */
    int member_count, columns;
    const Binding *bindings; /* for each of the model's variables */
    int apply_faults;        /* the parameter, or -1 */
} Composite;

extern const Code sofc_composite_code;

#endif
