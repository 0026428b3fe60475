/* Four models in one program. main.rs has their equations. */
#include "hosted.h"
#include "implicit.h"
#include "libcell.h"
#include "libfiring.h"

#include <float.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))
#define NEAR(value, expected) CHECK(fabs((value) - (expected)) <= 1e-13 * (1.0 + fabs(expected)))
#define CELLS 19
#define STRIDE 23

static double gate_after(double m, double voltage, double dt) {
    double opening = 2.0 * exp(voltage), settled = opening / (opening + 1.0);
    return settled + (m - settled) * exp(-(opening + 1.0) * dt);
}

static void *one_cell(void *unused) {
    /* Only a double's alignment is promised. */
    double *block = malloc((cellml_work_size() + 1) * sizeof(double)), *work = block + 1;
    double k = 3.0, states[2], rates[2], entries[4], variables[2], level;
    CHECK(cellml_abi_version() == CELLML_ABI_VERSION && cellml_state_count() == 2 && cellml_default_parameters()[0] == 2.0);
    CHECK(cellml_initialise(&k, work, states) == CELLML_OK && states[0] == 1.0 && states[1] == 0.25);
    for (int round = 0; round < 20000; round++) {
        double t = 37.0 - round % 40;
        states[0] = round % 7;
        CHECK(cellml_rates(t, states, work, rates) == CELLML_OK);
        NEAR(rates[0], (fmod(t, 10.0) >= 5.0 && states[0] < 3.0 ? 4.0 : 0.0) - 0.25 * states[0] * states[0]);
        NEAR(rates[1], 2.25 * exp(states[0]) - 0.25);
    }
    states[0] = 2.0;
    CHECK(cellml_variables(6.0, states, work, variables) == CELLML_OK && variables[0] == 4.0 && variables[1] == 1.0);
    CHECK(cellml_jacobian_count() == 4 && cellml_jacobian_rows()[1] == 2 && cellml_jacobian_columns()[3] == 1);
    CHECK(cellml_jacobian(0.0, states, work, entries) == CELLML_OK);
    NEAR(entries[0], -1.0), NEAR(entries[1], -4.0), NEAR(entries[2], 2.25 * exp(2.0)), NEAR(entries[3], -3.0 * exp(2.0) - 1.0);
    CHECK(cellml_next_switch_time(1.0, 100.0, work) == 5.0 && cellml_next_switch_time(5.0, 100.0, work) == 10.0);
    CHECK(isinf(cellml_next_switch_time(1.0, 4.0, work)));
    CHECK(cellml_switch_count() == 1 && cellml_switches(0.0, states, work, &level) == CELLML_OK && level == -1.0);
    states[0] = 1000.0;
    CHECK(cellml_rates(0.0, states, work, rates) == CELLML_NOT_FINITE);
    free(block);
    return unused;
}

static void many_cells(void) {
    double work[CELLML_WORK_SIZE], states[2][STRIDE];
    CHECK(cellml_initialise(NULL, work, NULL) == CELLML_OK);
    /* One bad cell is reported, in a whole block or in the short last one, and a huge finite value is not bad. */
    for (int bad = 0; bad < 4 * CELLS; bad++) {
        double gates[4] = {NAN, INFINITY, -INFINITY, -DBL_MAX / 4.0};
        for (int cell = 0; cell < STRIDE; cell++) states[0][cell] = -50.0, states[1][cell] = 0.5;
        states[0][bad / 4] = 0.0, states[1][bad / 4] = gates[bad % 4];
        CHECK(cellml_step_cells(0.0, 0.01, CELLS, STRIDE, &states[0][0], NULL, NULL, work) == (bad % 4 < 3 ? CELLML_NOT_FINITE : CELLML_OK));
    }
    for (int cell = 0; cell < STRIDE; cell++) states[0][cell] = 0.3 * cell, states[1][cell] = 0.5;
    CHECK(cellml_step_cells(6.0, 0.1, CELLS, STRIDE, &states[0][0], NULL, NULL, work) == CELLML_OK);
    for (int cell = 0; cell < CELLS; cell++) {
        double voltage = 0.3 * cell, alone[2] = {0.3 * cell, 0.5};
        CHECK(cellml_step(6.0, 0.1, alone, NULL, work) == CELLML_OK);
        NEAR(states[0][cell], voltage + 0.1 * ((voltage < 3.0 ? 4.0 : 0.0) - 0.5 * voltage * voltage));
        NEAR(states[1][cell], gate_after(0.5, voltage, 0.1));
        NEAR(alone[0], states[0][cell]), NEAR(alone[1], states[1][cell]);
    }
    CHECK(states[1][CELLS] == 0.5);
}

static void hosted_voltage(void) {
    double work[HOSTED_WORK_SIZE], gates[CELLS], voltages[CELLS], fluxes[CELLS], m, rate;
    CHECK(hosted_initialise(NULL, work, &m) == HOSTED_OK && hosted_state_count() == 1 && hosted_externals(work)[0] == 1.0);
    hosted_externals(work)[0] = 0.0;
    CHECK(hosted_rates(0.0, &m, work, &rate) == HOSTED_OK && rate == 1.25);
    for (int cell = 0; cell < CELLS; cell++) gates[cell] = m, voltages[cell] = -0.2 * cell;
    CHECK(hosted_step_cells(0.0, 0.1, CELLS, CELLS, gates, voltages, fluxes, work) == HOSTED_OK);
    for (int cell = 0; cell < CELLS; cell++) {
        NEAR(gates[cell], gate_after(m, voltages[cell], 0.1));
        NEAR(fluxes[cell], m * voltages[cell] * voltages[cell]);
    }
}

static void implicit_block(void) {
    double work[IMPLICIT_WORK_SIZE], states[2], rates[2], entries[2], cells[2][2] = {{10.0, 2.0}, {0.0, 0.0}};
    CHECK(implicit_initialise(NULL, work, states) == IMPLICIT_OK && implicit_rates(0.0, states, work, rates) == IMPLICIT_OK);
    CHECK(implicit_jacobian(0.0, states, work, entries) == IMPLICIT_OK);
    CHECK(implicit_step_cells(0.0, 0.5, 2, 2, &cells[0][0], NULL, NULL, work) == IMPLICIT_OK);
    NEAR(rates[0], -2.0), NEAR(entries[0], -1.0 / 13.0), NEAR(cells[0][0], 9.0), NEAR(cells[0][1], 1.5);
}

static void resets(void) {
    double work[FIRING_WORK_SIZE], v, level;
    CHECK(firing_initialise(NULL, work, &v) == FIRING_OK && firing_switches(0.0, &v, work, &level) == FIRING_OK && level == -1.0);
    CHECK(firing_apply_resets(0.0, 1e-9, &v, work) == FIRING_OK && v == 0.0);
    v = 1.0 + 1e-12;
    CHECK(firing_apply_resets(1.0, 1e-9, &v, work) == FIRING_OK && v == -2.0);
    CHECK(firing_step(0.0, 0.1, &v, NULL, work) == FIRING_UNSUPPORTED);
}

int main(void) {
    pthread_t threads[4];
    for (int i = 0; i < 4; i++) CHECK(pthread_create(&threads[i], NULL, one_cell, NULL) == 0);
    for (int i = 0; i < 4; i++) CHECK(pthread_join(threads[i], NULL) == 0);
    many_cells();
    hosted_voltage();
    implicit_block();
    resets();
    return 0;
}
