/* Damped substitution with Anderson's acceleration, as solve_loop in cosim/engine/fixed_point.py. */
#include <math.h>
#include <string.h>

#include "loop.h"

#define LOOP_TOLERANCE 1e-10
#define GOOD_ENOUGH 1e-6
#define DAMPING 0.5
#define NEAR_ENOUGH 0.03 /* relative residual below which the loop counts as linear */
enum { MOST_ROUNDS = 400, HISTORY = 12 };

static double dot(const double *a, const double *b, int size) {
    double sum = 0;
    for (int i = 0; i < size; i++) sum += a[i] * b[i];
    return sum;
}

static void rotate(double *a, double *b, int size, double cosine, double sine) {
    for (int i = 0; i < size; i++) {
        const double first = a[i];
        a[i] = cosine * first - sine * b[i];
        b[i] = sine * first + cosine * b[i];
    }
}

/* The smallest weights by which the columns best give the target. Jacobi's rotations make them orthogonal. */
static void least_squares(double *columns, int count, int size, const double *target, double *weights) {
    double turned[HISTORY][HISTORY] = {{0}}, largest = 0;
    for (int k = 0; k < count; k++) turned[k][k] = 1, weights[k] = 0;
    for (int sweep = 0, moved = 1; moved && sweep < 30; sweep++) {
        moved = 0;
        for (int j = 0; j < count; j++)
            for (int k = j + 1; k < count; k++) {
                double *a = columns + j * size, *b = columns + k * size;
                const double aa = dot(a, a, size), bb = dot(b, b, size), ab = dot(a, b, size);
                if (!(fabs(ab) > 1e-15 * sqrt(aa * bb))) continue;
                const double ratio = (bb - aa) / (2 * ab), tangent = copysign(1, ratio) / (fabs(ratio) + hypot(1, ratio));
                const double cosine = 1 / hypot(1, tangent);
                rotate(a, b, size, cosine, cosine * tangent);
                rotate(turned[j], turned[k], count, cosine, cosine * tangent);
                moved = 1;
            }
    }
    for (int k = 0; k < count; k++) largest = fmax(largest, dot(columns + k * size, columns + k * size, size));
    for (int k = 0; k < count; k++) {
        const double *column = columns + k * size, square = dot(column, column, size);
        if (!(square > 1e-20 * largest)) continue;
        for (int j = 0; j < count; j++) weights[j] += turned[k][j] * dot(column, target, size) / square;
    }
}

/* Corrects `move` from the last points and residuals, of which there are `kept`. */
static void accelerate(const double *points, const double *residuals, int kept, int n, const double *scale,
                       double *move, double *work) {
    double weights[HISTORY], *target = work + HISTORY * n, longest = 1;
    for (int i = 0; i < n; i++) {
        for (int k = 0; k + 1 < kept; k++) work[k * n + i] = (residuals[(k + 1) * n + i] - residuals[k * n + i]) / scale[i];
        target[i] = residuals[(kept - 1) * n + i] / scale[i];
    }
    least_squares(work, kept - 1, n, target, weights);
    for (int i = 0; i < n; i++) {
        for (int at = i, k = 0; k + 1 < kept; at += n, k++)
            move[i] -= weights[k] * (points[at + n] - points[at] + DAMPING * (residuals[at + n] - residuals[at]));
        longest = fmax(longest, fabs(move[i] / scale[i]) / (3 * NEAR_ENOUGH));
    }
    for (int i = 0; i < n; i++) move[i] /= longest;
}

/* Its members refuse an output that is not finite, so no response is. */
int sofc_fixed_point(int (*respond)(void *, const double *, double *), void *context, double *point, int n,
                     double *work) {
    const size_t bytes = n * sizeof(double);
    double *residual = work, *scale = residual + n, *best = scale + n, *move = best + n, *points = move + n;
    double *residuals = points + (HISTORY + 1) * n, *spare = residuals + (HISTORY + 1) * n;
    double best_size = INFINITY, linear_below = NEAR_ENOUGH;
    int worst = 0, stalled = 0, kept = 0;
    memcpy(best, point, bytes);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        if (respond(context, point, residual)) return -2;
        double size = 0;
        int largest = 0;
        for (int i = 0; i < n; i++) {
            scale[i] = fmax(fmax(fabs(point[i]), fabs(residual[i])), 1e-3);
            residual[i] -= point[i];
            if (fabs(residual[i]) / scale[i] > size) size = fabs(residual[i]) / scale[i], largest = i;
        }
        if (size < LOOP_TOLERANCE) {
            for (int i = 0; i < n; i++) point[i] += residual[i];
            return -1;
        }
        if (size < best_size) memcpy(best, point, bytes), best_size = size, worst = largest, stalled = 0;
        else if (++stalled >= 10 && best_size < GOOD_ENOUGH) break;
        else if (stalled % 30 == 0) linear_below = INFINITY, kept = 0;
        if (size > linear_below) kept = 0;
        if (kept > HISTORY) {
            memmove(points, points + n, --kept * bytes);
            memmove(residuals, residuals + n, kept * bytes);
        }
        memcpy(points + kept * n, point, bytes);
        memcpy(residuals + kept++ * n, residual, bytes);
        for (int i = 0; i < n; i++) move[i] = DAMPING * residual[i];
        if (kept > 2) accelerate(points, residuals, kept, n, scale, move, spare);
        for (int i = 0; i < n; i++) point[i] += move[i];
    }
    memcpy(point, best, bytes);
    return best_size < GOOD_ENOUGH ? -1 : worst;
}
