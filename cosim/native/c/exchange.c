/* Model exchange. The host integrates the states, and the algebraic unknowns are solved in each evaluation. */
#include <stdlib.h>
#include <string.h>

#include "instance.h"

#define NOMINAL_TOLERANCES 1e4 /* so that a host's relative tolerance of 1e-4 gives a field's own */

static const System *offered(void) { return sofc_model.code->systems[sofc_model.code->exchange]; }
static Memory *memory_of(Runner *r) { return (Memory *)(r->unknowns + offered()->size); }

int sofc_exchange_open(Instance *self) {
    const System *system = offered();
    return !(self->work = calloc(3 * (size_t)system->size + system->input_count + system->output_count, sizeof(double)));
}

static Solver *with_inputs(Instance *self) {
    for (int i = 0; i < offered()->input_count; i++) self->work[i] = self->runner.v[sofc_model.ports[i]];
    return sofc_hold(&self->runner, sofc_model.code->exchange, self->work);
}

/* Between the states' variables, or their derivatives', and a vector of all unknowns. */
static void gather(const Solver *s, double *states, const double *unknowns) {
    for (int i = 0; i < s->system->size; i++)
        if (s->is_state[i]) *states++ = unknowns[i];
}

int sofc_exchange_settle(Instance *self) {
    Runner *r = &self->runner;
    if (r->life->initialised) return 0;
    const Solver *s = &r->solvers[sofc_model.code->exchange];
    memset(s->fixed, 0, s->system->size);
    if (sofc_settle(r)) return 1;
    gather(s, r->v + sofc_model.first_state, r->unknowns);
    memory_of(r)->has_jacobian = 0;
    self->freshness = STALE;
    self->event_status = r->v[sofc_model.status];
    return 0;
}

int sofc_exchange_update(Instance *self, Freshness wanted) {
    Runner *r = &self->runner;
    if (sofc_exchange_settle(self)) return 1;
    if (self->freshness >= wanted) return 0;
    if (sofc_check_values(r) || sofc_design(r)) return 1; /* a tunable parameter may have changed */
    Solver *s = with_inputs(self);
    const System *system = s->system;
    double *states = r->v + sofc_model.first_state;
    if (self->freshness == STALE) {
        for (int i = 0, k = 0; i < system->size; i++)
            if (s->is_state[i]) r->unknowns[i] = states[k++];
        if (sofc_solve_algebraic(s, memory_of(r), r->unknowns)) return 1;
        system->rates(r, s->u, r->unknowns, self->work);
        gather(s, states + sofc_model.states, self->work);
    }
    if (wanted == PUBLISHED) {
        system->outputs(r, s->u, r->unknowns, self->work);
        for (int i = 0; i < system->output_count; i++) r->v[sofc_model.ports[system->input_count + i]] = self->work[i];
        if (sofc_check_outputs(r)) return 1;
    }
    self->freshness = wanted;
    return 0;
}

#define ENTER_EXCHANGE(usable) \
    ENTER(usable);             \
    if (self->type != fmi2ModelExchange) return sofc_refuse(self, "%s is for model exchange", __func__)

#define ENTER_RUNNING(usable)                                                                               \
    ENTER_EXCHANGE(usable);                                                                                 \
    if (!r->life->running) return sofc_refuse(self, "%s was called before initialisation had ended", __func__); \
    if (self->terminated) return sofc_refuse(self, "%s was called after fmi2Terminate", __func__)

#define FOR_ALL_STATES \
    if (count != (size_t)sofc_model.states) return sofc_refuse(self, "%s was given the wrong number of states", __func__)

fmi2Status fmi2EnterEventMode(fmi2Component c) {
    ENTER_RUNNING(1);
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) {
    ENTER_RUNNING(1);
    return fmi2OK;
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    ENTER_RUNNING(info);
    memset(info, 0, sizeof *info);
    return fmi2OK;
}

/* The equations have kinks but no jumps in their states, so the only event is a new status. */
fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback, fmi2Boolean *event, fmi2Boolean *end) {
    ENTER_RUNNING(event && end);
    *event = *end = fmi2False;
    if (sofc_exchange_update(self, PUBLISHED)) return sofc_finish(self, 1);
    *event = r->v[sofc_model.status] != self->event_status;
    self->event_status = r->v[sofc_model.status];
    return sofc_finish(self, 0);
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) {
    ENTER_EXCHANGE(1);
    if (!isfinite(time)) return sofc_refuse(self, "%s", "a time that is not finite is not allowed");
    r->life->time = time;
    return fmi2OK;
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real states[], size_t count) {
    ENTER_RUNNING(states);
    FOR_ALL_STATES;
    COPY(r->v + sofc_model.first_state, states, count);
    self->freshness = STALE;
    return fmi2OK;
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real states[], size_t count) {
    ENTER_EXCHANGE(states);
    FOR_ALL_STATES;
    if (sofc_exchange_settle(self)) return sofc_finish(self, 1);
    COPY(states, r->v + sofc_model.first_state, count);
    return sofc_finish(self, 0);
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real derivatives[], size_t count) {
    ENTER_EXCHANGE(derivatives);
    FOR_ALL_STATES;
    if (sofc_exchange_update(self, SOLVED)) return sofc_finish(self, 1);
    COPY(derivatives, r->v + sofc_model.first_state + count, count);
    return sofc_finish(self, 0);
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t count) {
    ENTER_EXCHANGE(1);
    return count ? sofc_refuse(self, "%s", "there are no event indicators") : fmi2OK;
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominals[], size_t count) {
    ENTER_EXCHANGE(nominals);
    FOR_ALL_STATES;
    if (sofc_check_values(r) || sofc_design(r)) return sofc_finish(self, 1);
    const Solver *s = with_inputs(self);
    for (int i = 0; i < s->system->size; i++) self->work[i] = NOMINAL_TOLERANCES * s->limits[i % s->system->fields];
    gather(s, nominals, self->work);
    return sofc_finish(self, 0);
}

/* A variable's place among the unknowns and then the ports from `first` on, or -1. */
static int place_of(Instance *self, const Solver *s, fmi2ValueReference reference, int first_state, int first,
                    int ports) {
    const int index = sofc_find(self, reference, REAL);
    for (int i = 0, k = first_state; i < s->system->size; i++)
        if (s->is_state[i] && index == k++) return i;
    for (int i = 0; i < ports; i++)
        if (index == sofc_model.ports[first + i]) return s->system->size + i;
    return -1;
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference wanted[], size_t wanted_count,
                                        const fmi2ValueReference moved[], size_t moved_count, const fmi2Real moves[],
                                        fmi2Real slopes[]) {
    ENTER_EXCHANGE((!wanted_count || (wanted && slopes)) && (!moved_count || (moved && moves)));
    if (sofc_exchange_update(self, SOLVED)) return sofc_finish(self, 1);
    Solver *s = with_inputs(self);
    const System *system = s->system;
    const int n = system->size, inputs = system->input_count, first = sofc_model.first_state;
    double *point = self->work, *direction = point + n, *result = direction + n + inputs;
    COPY(point, r->unknowns, n);
    memset(direction, 0, (n + inputs) * sizeof(double));
    for (size_t k = 0; k < moved_count; k++) {
        const int place = place_of(self, s, moved[k], first, 0, inputs);
        if (place < 0) return sofc_refuse(self, "%s can move only states and inputs", __func__);
        direction[place] += moves[k];
    }
    system->slopes(r, s->u, point, result);
    if (sofc_model.states < n) { /* the algebraic unknowns follow, so that their residuals stay zero */
        memcpy(s->fixed, s->is_state, n);
        if (s->factored != s->spare || memcmp(point, s->vectors[VECTORS - 1], n * sizeof(double))) {
            sofc_refresh(s, s->spare, point);
            sofc_factor(s, s->spare, INFINITY);
            COPY(s->vectors[VECTORS - 1], point, n);
        }
        for (int i = 0; i < n; i++)
            if (s->is_state[i]) result[i] = 0;
        sofc_band_solve(&s->band, result);
        for (int i = 0; i < n; i++)
            if (!s->is_state[i]) direction[i] = result[i];
        system->slopes(r, s->u, point, result);
    }
    for (size_t k = 0; k < wanted_count; k++) {
        const int place = place_of(self, s, wanted[k], first + sofc_model.states, inputs, system->output_count);
        if (place < 0) return sofc_refuse(self, "%s gives only derivatives and real outputs", __func__);
        slopes[k] = result[place];
    }
    return sofc_finish(self, 0);
}
