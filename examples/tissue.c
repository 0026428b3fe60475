/* A cable of Luo-Rudy cells. The host owns the voltage and its diffusion, and the library advances the rest.
 *
 *   cellmlc build models/luo_rudy_1991.cellml -o libcell.so --external membrane.V --cell-output membrane.i_ion
 *   cc -I. examples/tissue.c -L. -lcell -Wl,-rpath,'$ORIGIN' -o tissue
 *   ./tissue
 */
#include "libcell.h"

#include <stdio.h>

#define CELLS 101
#define DT 0.01      /* ms */
#define DX 0.01      /* cm */
#define SIGMA 0.001  /* cm^2/ms */

static double work[CELLML_WORK_SIZE], states[CELLML_STATE_COUNT][CELLS], voltage[CELLS], current[CELLS];

int main(void) {
    double initial[CELLML_STATE_COUNT];
    if (cellml_initialise(NULL, work, initial) != CELLML_OK) return 1;
    for (int cell = 0; cell < CELLS; cell++) {
        for (int state = 0; state < CELLML_STATE_COUNT; state++) states[state][cell] = initial[state];
        voltage[cell] = cell < 10 ? 0.0 : cellml_externals(work)[0];
    }

    double passed_middle = 0.0;
    for (double t = 0.0; t < 100.0; t += DT) {
        if (cellml_step_cells(t, DT, CELLS, CELLS, &states[0][0], voltage, current, work) != CELLML_OK) return 1;
        double left = voltage[0];
        for (int cell = 0; cell < CELLS; cell++) {
            double own = voltage[cell], right = cell + 1 < CELLS ? voltage[cell + 1] : own;
            /* The membrane's capacitance is 1 uF/cm^2. */
            voltage[cell] += DT * (SIGMA * (left - 2.0 * own + right) / (DX * DX) - current[cell]);
            left = own;
        }
        if (voltage[40] < 0.0) passed_middle = t;
        if (voltage[80] > 0.0) {
            printf("conduction velocity: %.0f cm/s\n", 1000.0 * 40 * DX / (t - passed_middle));
            return 0;
        }
    }
    return 1;
}
