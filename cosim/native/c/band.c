#include "band.h"

#include <math.h>
#include <stdlib.h>

int sofc_band_open(Band *band, int size, int lower, int upper) {
    band->size = size;
    band->lower = lower;
    band->width = 2 * lower + upper + 1; /* swapping rows widens the upper part */
    const size_t entries = (size_t)size * band->width;
    band->matrix = calloc(2 * entries + size, sizeof(double));
    band->places = calloc(entries + 6 * (size_t)size + 1, sizeof(int));
    if (!band->matrix || !band->places) return 1;
    band->values = band->matrix + entries;
    band->inverse_pivots = band->values + entries;
    band->pivots = band->places + entries;
    band->right = band->pivots + size;
    band->bottom = band->right + size;
    band->below = band->bottom + size;
    band->starts = band->below + size;
    return 0;
}

void sofc_band_close(Band *band) {
    free(band->matrix);
    free(band->places);
}

/* The gathering loops have no branches, since which entries are zero is hard to predict. */
void sofc_band_factor(Band *band) {
    double *values = band->values;
    int *places = band->places, *right = band->right, *below = band->below, used = 0, bottom = 0;
    for (int k = 0; k < band->size; k++) {
        if (band->bottom[k] > bottom) bottom = band->bottom[k];
        int count = 0, pivot = k;
        for (int i = k + 1; i <= bottom; i++) below[count] = i, count += band_row(band, i)[k] != 0;
        double *top = band_row(band, k), largest = fabs(top[k]);
        for (int c = 0; c < count; c++) {
            const double size = fabs(band_row(band, below[c])[k]);
            if (size > largest) largest = size, pivot = below[c];
        }
        double *chosen = band_row(band, band->pivots[k] = pivot);
        const double inverse = band->inverse_pivots[k] = 1 / chosen[k];
        const int first = band->starts[2 * k] = used, reach = right[pivot];
        for (int j = reach; j > k; j--) { /* the nearest last, since a solve learns that one last */
            places[used] = j, values[used] = chosen[j];
            used += chosen[j] != 0;
            chosen[j] = 0;
        }
        const int end = band->starts[2 * k + 1] = used;
        chosen[k] = 0;
        for (int j = k; pivot != k && j <= right[k]; j++) chosen[j] = top[j], top[j] = 0;
        right[pivot] = right[k];
        for (int c = 0; c < count; c++) {
            double *row = band_row(band, below[c]);
            if (row[k] == 0) continue;
            const double factor = row[k] * inverse;
            for (int entry = first; entry < end; entry++) row[places[entry]] -= factor * values[entry];
            row[k] = 0;
            if (reach > right[below[c]]) right[below[c]] = reach;
            places[used] = below[c], values[used++] = factor;
        }
        right[k] = band->bottom[k] = 0;
    }
    band->starts[2 * band->size] = used;
}

void sofc_band_solve(const Band *band, double *x) {
    const double *values = band->values;
    const int *places = band->places, *starts = band->starts;
    for (int k = 0; k < band->size; k++) {
        const double value = x[band->pivots[k]];
        x[band->pivots[k]] = x[k];
        x[k] = value;
        for (int entry = starts[2 * k + 1]; entry < starts[2 * k + 2]; entry++)
            x[places[entry]] -= values[entry] * value;
    }
    for (int k = band->size - 1; k >= 0; k--) {
        double sum = x[k];
        for (int entry = starts[2 * k]; entry < starts[2 * k + 1]; entry++) sum -= values[entry] * x[places[entry]];
        x[k] = sum * band->inverse_pivots[k];
    }
}
