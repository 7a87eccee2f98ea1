/* Small dense matrices, for a controller's design. The cells hold the number of rows, the number of the
 * result's columns, the arguments, the result, and room for two square matrices. */
#include "solver.h"

int sofc_solve(Runner *r, double *cells) {
    const int n = (int)cells[0], columns = (int)cells[1];
    double *matrix = cells + 2, *right = matrix + n * n, *result = right + n * columns, *x = result + n * columns;
    Band band = {0};
    if (sofc_band_open(&band, n, n - 1, n - 1)) {
        sofc_band_close(&band);
        return sofc_fail(r, "there is not enough memory");
    }
    for (int i = 0; i < n * n; i++) band_add(&band, i / n, i % n, matrix[i]);
    sofc_band_factor(&band);
    int singular = 0;
    for (int i = 0; i < n; i++) singular |= isinf(band.inverse_pivots[i]) != 0;
    for (int k = 0; k < columns; k++) {
        for (int i = 0; i < n; i++) x[i] = right[i * columns + k];
        sofc_band_solve(&band, x);
        for (int i = 0; i < n; i++) result[i * columns + k] = x[i];
    }
    sofc_band_close(&band);
    return singular && sofc_fail(r, "Singular matrix");
}

static void multiply(int n, const double *a, const double *b, double factor, double *product) {
    for (int i = 0; i < n * n; i++) {
        double sum = 0;
        for (int k = 0; k < n; k++) sum += a[i / n * n + k] * b[k * n + i % n];
        product[i] = factor * sum;
    }
}

/* Taylor's series of a halved matrix, squared back. It works on exp - 1, which loses no digits. */
int sofc_expm(Runner *r, double *cells) {
    const int n = (int)cells[0], count = n * n;
    double *matrix = cells + 2, *result = matrix + count, *term = result + count, *next = term + count, norm = 0;
    int halvings = 0;
    for (int i = 0; i < count; i++) norm += fabs(matrix[i]);
    while (norm > 0.5 && halvings < 1100) norm /= 2, halvings++;
    for (int i = 0; i < count; i++) result[i] = term[i] = matrix[i] = ldexp(matrix[i], -halvings);
    for (int order = 2; order <= 18; order++) {
        multiply(n, term, matrix, 1.0 / order, next);
        for (int i = 0; i < count; i++) result[i] += term[i] = next[i];
    }
    while (halvings--) {
        multiply(n, result, result, 1, next);
        for (int i = 0; i < count; i++) result[i] = 2 * result[i] + next[i];
    }
    for (int i = 0; i < n; i++) result[i * n + i] += 1;
    return 0;
}
