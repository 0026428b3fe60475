/* Prints nanoseconds for: libCellML's rates, cellmlc's rates, a step of one cell, and a step of many, for each cell. */
#include "libours.h"
#include "model.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define CELLS 512
#define ROUNDS 1000
#define STATES CELLML_STATE_COUNT
#define DT 0.001

static double work[CELLML_WORK_SIZE], by_cell[CELLS][STATES], by_state[STATES][CELLS];

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return 1e9 * time.tv_sec + time.tv_nsec;
}

static int ascending(const void *a, const void *b) { return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b); }

#define TIME(least, statement) \
    do { double began = now(); statement; least = fmin(least, (now() - began) / CELLS); } while (0)
#define EACH_CELL for (int cell = 0; cell < CELLS; cell++)

int main(void) {
    double *peer_states = createStatesArray(), *peer_rates = createStatesArray(), *constants = createConstantsArray();
    double *computed = createComputedConstantsArray(), *algebraic = createAlgebraicVariablesArray();
    double states[STATES], rates[STATES], least[4] = {INFINITY, INFINITY, INFINITY, INFINITY};
    initialiseArrays(peer_states, peer_rates, constants, computed, algebraic);
    computeComputedConstants(0.0, peer_states, peer_rates, constants, computed, algebraic);
    if (STATE_COUNT != STATES || cellml_initialise(NULL, work, states)) return 1;
    EACH_CELL for (int state = 0; state < STATES; state++) by_cell[cell][state] = by_state[state][cell] = states[state];

    /* The four take turns, so that a slow spell of the machine falls on all alike. */
    for (int round = 0; round < ROUNDS; round++) {
        double t = round * DT;
        TIME(least[0], EACH_CELL computeRates(t, peer_states, peer_rates, constants, computed, algebraic));
        TIME(least[1], EACH_CELL if (cellml_rates(t, states, work, rates)) return 1);
        TIME(least[2], EACH_CELL if (cellml_step(t, DT, by_cell[cell], NULL, work)) return 1);
        TIME(least[3], if (cellml_step_cells(t, DT, CELLS, CELLS, &by_state[0][0], NULL, NULL, work)) return 1);
    }

    /* The two order their states differently. */
    qsort(rates, STATES, sizeof(double), ascending);
    qsort(peer_rates, STATES, sizeof(double), ascending);
    for (int state = 0; state < STATES; state++) {
        if (fabs(rates[state] - peer_rates[state]) > 1e-8 * fabs(rates[state]) + 1e-14) return 2;
        if (fabs(by_cell[0][state] - by_state[state][0]) > 1e-10 * fabs(by_cell[0][state])) return 3;
    }
    printf("%f %f %f %f\n", least[0], least[1], least[2], least[3]);
    return 0;
}
