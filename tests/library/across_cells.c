/* Steps cells in different states one by one and together, and compares the results. It does so with each kind of
 * vector, and with the work array at each place in a cache line. */
#include "libm.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define CELLS 77
#define STATES CELLML_STATE_COUNT
#define LINE 8
#define GUARD -12345.678

static double initial[STATES];

static int compare(double *work) {
    static double together[STATES][CELLS], alone[CELLS][STATES];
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
            fprintf(stderr, "level %g, cell %d, state %d\n", work[0], cell, state);
            return 4;
        }
    }
    return 0;
}

int main(void) {
    static double filled[CELLML_WORK_SIZE], room[CELLML_WORK_SIZE + LINE];
    if (cellml_initialise(NULL, filled, initial)) return 1;
    for (double *work = room; work < room + LINE; work++) {
        memcpy(work, filled, sizeof filled);
        work[CELLML_WORK_SIZE] = GUARD;
        /* The work array starts with the level of the vectors. */
        for (; work[0] >= 0.0; work[0]--) {
            int status = compare(work);
            if (status) return status;
        }
        if (work[CELLML_WORK_SIZE] != GUARD) return 5;
    }
    return 0;
}
