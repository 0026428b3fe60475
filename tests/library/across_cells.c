/* Steps cells in different states one by one and together, with each kind of vector, and compares the results. */
#include "libm.h"

#include <math.h>
#include <stdio.h>

#define CELLS 37
#define STATES CELLML_STATE_COUNT

int main(void) {
    static double work[CELLML_WORK_SIZE], initial[STATES], together[STATES][CELLS], alone[CELLS][STATES];
    if (cellml_initialise(NULL, work, initial)) return 1;
    /* The work array starts with the level of the vectors. */
    for (; work[0] >= 0.0; work[0]--) {
        for (int cell = 0; cell < CELLS; cell++) {
            for (int state = 0; state < STATES; state++) {
                together[state][cell] = alone[cell][state] = initial[state] * (1.0 + 0.9 * sin(7.0 * cell + state));
            }
            if (cellml_step(0.5, 0.01, alone[cell], NULL, work)) return 2;
        }
        if (cellml_step_cells(0.5, 0.01, CELLS, CELLS, &together[0][0], NULL, NULL, work)) return 3;
        for (int cell = 0; cell < CELLS; cell++) {
            for (int state = 0; state < STATES; state++) {
                /* A gate that closes is the difference of two numbers of its old size. */
                double size = fabs(initial[state]) + fabs(alone[cell][state]);
                if (fabs(together[state][cell] - alone[cell][state]) <= 1e-12 * size) continue;
                return fprintf(stderr, "level %g, cell %d, state %d\n", work[0], cell, state);
            }
        }
    }
    return 0;
}
