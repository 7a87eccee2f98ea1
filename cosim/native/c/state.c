/* Saving and restoring. Serialised, a state is its format, the FMU's guid, its cells and a checksum. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "instance.h"

static const char FORMAT[8] = {'s', 'o', 'f', 'c', '-', 'n', 0, 1}; /* the last byte is the version */

typedef struct {
    char format[8], guid[40];
    int64_t type;
} Heading;

typedef struct {
    const char *fault; /* why its bytes were not taken; as in the Python FMUs, that is said when it is set */
    size_t cells;
    Heading heading;
    double values[];
} Saved;

static Heading heading_of(const Instance *self) {
    Heading heading = {.type = self->type};
    memcpy(heading.format, FORMAT, sizeof FORMAT);
    strncpy(heading.guid, sofc_guid, sizeof heading.guid - 1);
    return heading;
}

static uint64_t checksum(const char *bytes, size_t size) { /* FNV-1a */
    uint64_t hash = 14695981039346656037u;
    for (size_t i = 0; i < size; i++) hash = (hash ^ (unsigned char)bytes[i]) * 1099511628211u;
    return hash;
}

static size_t content_size(const Saved *saved) { return sizeof(Heading) + saved->cells * sizeof(double); }

static Saved *new_state(const Instance *self) {
    Saved *saved = calloc(1, sizeof(Saved) + self->runner.state_cells * sizeof(double));
    if (saved) saved->cells = self->runner.state_cells, saved->heading = heading_of(self);
    return saved;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    if (state) free(*state), *state = NULL;
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    ENTER(state);
    Saved *saved = new_state(self);
    if (!saved) return sofc_refuse(self, "%s", "there is not enough memory");
    COPY(saved->values, self->state, saved->cells);
    free(*state); /* a host may pass an old state to be overwritten */
    *state = saved;
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    ENTER(state);
    const Saved *saved = state;
    const Heading own = heading_of(self);
    if (saved->fault) return sofc_refuse(self, "the state is damaged: %s", saved->fault);
    if (memcmp(saved->heading.format, FORMAT, sizeof FORMAT))
        return sofc_refuse(self, "%s", "the state's format is not known: expected 1");
    if (memcmp(&saved->heading, &own, sizeof own) || saved->cells != r->state_cells)
        return sofc_refuse(self, "the state is not of this build of %s", sofc_model.name);
    COPY(self->state, saved->values, saved->cells);
    sofc_forget(r);
    self->terminated = 0;
    self->freshness = STALE;
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    ENTER(state && size);
    *size = content_size(state) + sizeof(uint64_t);
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    ENTER(state && bytes);
    const Saved *saved = state;
    const size_t content = content_size(saved);
    if (saved->fault) return sofc_refuse(self, "the state is damaged: %s", saved->fault);
    if (size < content + sizeof(uint64_t)) return sofc_refuse(self, "%s was given too small a buffer", __func__);
    memset(bytes, 0, size);
    memcpy(bytes, &saved->heading, sizeof(Heading));
    COPY(bytes + sizeof(Heading), saved->values, saved->cells);
    const uint64_t sum = checksum(bytes, content);
    memcpy(bytes + content, &sum, sizeof sum);
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    ENTER(bytes && state);
    Saved *saved = *state = new_state(self);
    if (!saved) return sofc_refuse(self, "%s", "there is not enough memory");
    const size_t content = content_size(saved);
    const Heading own = saved->heading;
    uint64_t sum = 0;
    if (size < sizeof(Heading) || memcmp(bytes, FORMAT, sizeof FORMAT - 1)) {
        saved->fault = "it is not that of a native FMU";
        return fmi2OK;
    }
    memcpy(&saved->heading, bytes, sizeof(Heading));
    if (memcmp(&saved->heading, &own, sizeof own)) return fmi2OK; /* another FMU's, which setting it will say */
    if (size >= content + sizeof sum) memcpy(&sum, bytes + content, sizeof sum);
    if (size < content + sizeof sum || sum != checksum(bytes, content)) saved->fault = "its checksum is wrong";
    else COPY(saved->values, bytes + sizeof(Heading), saved->cells);
    return fmi2OK;
}
