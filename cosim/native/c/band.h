/* Gaussian elimination with partial pivoting in a band. A dense matrix is a band of full width. */
#ifndef SOFC_BAND_H
#define SOFC_BAND_H

#include <stddef.h>

/* Most of a band is zero, so the factors keep only what is not. */
typedef struct {
    int size, lower, width;
    double *matrix, *values, *inverse_pivots;
    int *places, *pivots, *starts; /* step k has its row of U from starts[2k], and its column of L after it */
    int *right, *bottom, *below;   /* how far each row and each column reaches, and scratch */
} Band;

int sofc_band_open(Band *band, int size, int lower, int upper);
void sofc_band_close(Band *band);
void sofc_band_factor(Band *band); /* of the entries added since the last time, which it clears */
void sofc_band_solve(const Band *band, double *x); /* a singular matrix gives values that are not finite */

static inline double *band_row(const Band *band, int row) { /* to be indexed by column */
    return band->matrix + (size_t)row * (band->width - 1) + band->lower;
}

static inline void band_add(Band *band, int row, int column, double value) {
    band_row(band, row)[column] += value;
    if (column > band->right[row]) band->right[row] = column;
    if (row > band->bottom[column]) band->bottom[column] = row;
}

#endif
