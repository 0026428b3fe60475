/* The model's one cell output is the exponential of its one state. Compares that with libm's, at each level. */
#include "libm.h"

#include <float.h>
#include <math.h>
#include <stdio.h>

#define CELLS 20000

static double work[CELLML_WORK_SIZE], arguments[CELLS], states[CELLS], powers[CELLS];

/* Zeros, infinities and NaN must match. Other results may be the double next to libm's. */
static int is_close(double value, double expected) {
    if (isnan(expected)) return isnan(value);
    if (expected == 0.0 || isinf(expected)) return value == expected && !signbit(value);
    return value >= nextafter(expected, 0.0) && value <= nextafter(expected, INFINITY);
}

static int compare(void) {
    for (int cell = 0; cell < CELLS; cell++) states[cell] = arguments[cell];
    cellml_step_cells(0.0, 0.1, CELLS, CELLS, states, NULL, powers, work);
    for (int cell = 0; cell < CELLS; cell++) {
        if (is_close(powers[cell], exp(arguments[cell]))) continue;
        fprintf(stderr, "level %g: exp(%.17g) is not %.17g\n", work[0], arguments[cell], powers[cell]);
        return 1;
    }
    return 0;
}

int main(void) {
    const double ranges[] = {1e-8, 1.0, 40.0, 800.0}, specials[] = {0.0, -0.0, INFINITY, -INFINITY, NAN, -NAN, DBL_MAX, -DBL_MAX};
    if (cellml_initialise(NULL, work, NULL)) return 2;
    /* The work array starts with the level of the vectors. */
    for (; work[0] >= 0.0; work[0]--) {
        for (int range = 0; range < 4; range++) {
            for (int cell = 0; cell < CELLS; cell++) arguments[cell] = ranges[range] * sin(1.0 + cell);
            if (compare()) return 1;
        }
        /* Every size of double, with both signs. */
        for (int cell = 0; cell < CELLS; cell++) arguments[cell] = ldexp(sin(1.0 + cell), cell % 2099 - 1074);
        for (int cell = 0; cell < 8; cell++) arguments[cell] = specials[cell];
        if (compare()) return 1;
    }
    return 0;
}
