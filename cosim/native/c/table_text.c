/* Rows of results.csv, as Python's %.10g writes them but some ten times faster. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "loop.h"

static const double TENS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                              1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static char *by_printf(char *text, double value, int digits) {
    char *end = text + (isnan(value) ? sprintf(text, "nan") : sprintf(text, "%.*g", digits, value));
    for (; text < end; text++)
        if (*text == ',') *text = '.'; /* whatever the locale */
    return end;
}

static char *ten_digits(char *text, double value) {
    const double size = fabs(value);
    if (value == 0 && !signbit(value)) return *text = '0', text + 1;
    if (!(size >= 1e-12 && size < 9e9)) return by_printf(text, value, 10);
    int shift = 0;
    while (shift < 16 && size * TENS[shift + 4] < 1e9) shift += 4;
    while (size * TENS[shift] < 1e9) shift++;
    const double scaled = size * TENS[shift];
    uint64_t whole = (uint64_t)(scaled + 0.5);
    /* Near a tie, the product's own rounding could decide the last digit. */
    if (fabs(scaled - (double)whole) > 0.4999 || whole > 9999999999u) return by_printf(text, value, 10);
    char digits[10];
    int count = 10;
    for (int i = 9; i >= 0; i--, whole /= 10) digits[i] = (char)('0' + whole % 10);
    while (digits[count - 1] == '0') count--;
    const int exponent = 9 - shift, before = exponent < -4 ? 1 : exponent + 1; /* digits before the point */
    if (value < 0) *text++ = '-';
    if (before <= 0) memcpy(text, "0.000", 5), text += 2 - before;
    for (int i = 0; i < count || i < before; i++) {
        if (i == before && i) *text++ = '.';
        *text++ = digits[i];
    }
    if (exponent >= -4) return text;
    *text++ = 'e', *text++ = '-', *text++ = (char)('0' - exponent / 10), *text++ = (char)('0' - exponent % 10);
    return text;
}

/* `text` needs 24 bytes for each value. The first column is the time, which gets more digits. */
EXPORT size_t table_text(const double *values, size_t rows, size_t columns, char *text) {
    char *end = text;
    for (size_t row = 0; row < rows; row++)
        for (size_t column = 0; column < columns; column++, values++) {
            end = column ? ten_digits(end, *values) : by_printf(end, *values, 15);
            *end++ = column + 1 < columns ? ',' : '\n';
        }
    return (size_t)(end - text);
}
