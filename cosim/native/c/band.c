#include "band.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

int sofc_band_open(Band *band, int size, int lower, int upper) {
    band->size = size;
    band->lower = lower;
    band->upper = upper;
    band->width = 2 * lower + upper + 1; /* swapping rows widens the upper part */
    const size_t entries = (size_t)size * band->width;
    band->matrix = calloc(2 * entries + size, sizeof(double));
    band->places = calloc(entries + 3 * (size_t)size + 1, sizeof(int));
    if (!band->matrix || !band->places) return 1;
    band->values = band->matrix + entries;
    band->inverse_pivots = band->values + entries;
    band->pivots = band->places + entries;
    band->starts = band->pivots + size;
    return 0;
}

void sofc_band_close(Band *band) {
    free(band->matrix);
    free(band->places);
}

void sofc_band_clear(Band *band) { memset(band->matrix, 0, (size_t)band->size * band->width * sizeof(double)); }

void sofc_band_factor(Band *band) {
    const int last = band->size - 1;
    double *values = band->values;
    int *places = band->places, used = 0, right = 0;
    for (int k = 0; k <= last; k++) {
        const int bottom = k + band->lower < last ? k + band->lower : last;
        int pivot = k;
        for (int i = k + 1; i <= bottom; i++)
            if (fabs(sofc_band_row(band, i)[k]) > fabs(sofc_band_row(band, pivot)[k])) pivot = i;
        if (pivot + band->upper > right) right = pivot + band->upper < last ? pivot + band->upper : last;
        double *top = sofc_band_row(band, k), *other = sofc_band_row(band, band->pivots[k] = pivot);
        for (int j = k; pivot != k && j <= right; j++) {
            const double kept = top[j];
            top[j] = other[j];
            other[j] = kept;
        }
        const double inverse = band->inverse_pivots[k] = 1 / top[k];
        const int first = band->starts[2 * k] = used;
        for (int j = right; j > k; j--) /* the nearest last, since a solve learns that one last */
            if (top[j] != 0) places[used] = j, values[used++] = top[j];
        const int end = band->starts[2 * k + 1] = used;
        for (int i = k + 1; i <= bottom; i++) {
            double *row = sofc_band_row(band, i);
            if (row[k] == 0) continue;
            const double factor = row[k] * inverse;
            for (int entry = first; entry < end; entry++) row[places[entry]] -= factor * values[entry];
            places[used] = i, values[used++] = factor;
        }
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
