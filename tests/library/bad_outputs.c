/* The model's one state stays finite, and its one cell output is the logarithm of that state. */
#include "libm.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))
#define CELLS 37

int main(void) {
    static double work[CELLML_WORK_SIZE], states[CELLS], outputs[CELLS];
    CHECK(cellml_initialise(NULL, work, states) == CELLML_OK);
    CHECK(cellml_step(0.0, 0.01, states, outputs, work) == CELLML_OK);
    states[0] = -1.0;
    CHECK(cellml_step(0.0, 0.01, states, outputs, work) == CELLML_NOT_FINITE && isnan(outputs[0]));
    CHECK(cellml_step(0.0, 0.01, states, NULL, work) == CELLML_OK);
    /* The work array starts with the level of the vectors. */
    for (; work[0] >= 0.0; work[0]--) {
        for (int bad = 0; bad < CELLS; bad++) {
            for (int cell = 0; cell < CELLS; cell++) states[cell] = 1.0;
            CHECK(cellml_step_cells(0.0, 0.01, CELLS, CELLS, states, NULL, outputs, work) == CELLML_OK);
            states[bad] = -1.0;
            CHECK(cellml_step_cells(0.0, 0.01, CELLS, CELLS, states, NULL, outputs, work) == CELLML_NOT_FINITE);
            CHECK(isnan(outputs[bad]) && isfinite(states[bad]));
            CHECK(cellml_step_cells(0.0, 0.01, CELLS, CELLS, states, NULL, NULL, work) == CELLML_OK);
        }
    }
    return 0;
}
