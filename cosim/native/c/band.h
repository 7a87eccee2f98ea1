/* Gaussian elimination with partial pivoting in a band. A dense matrix is a band of full width. */
#ifndef SOFC_BAND_H
#define SOFC_BAND_H

#include <stddef.h>

/* Most of a band is zero, so the factors keep only what is not. */
typedef struct {
    int size, lower, upper, width;
    double *matrix, *values, *inverse_pivots;
    int *places, *pivots, *starts; /* step k has its row of U from starts[2k], and its column of L after it */
} Band;

int sofc_band_open(Band *band, int size, int lower, int upper);
void sofc_band_close(Band *band);
void sofc_band_clear(Band *band);
void sofc_band_factor(Band *band);
void sofc_band_solve(const Band *band, double *x); /* a singular matrix gives values that are not finite */

static inline double *sofc_band_row(const Band *band, int row) { /* to be indexed by column */
    return band->matrix + (size_t)row * (band->width - 1) + band->lower;
}

#endif
