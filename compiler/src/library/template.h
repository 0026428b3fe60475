/* A CellML model, compiled by cellmlc. Link with the library beside this file, and with libm. For libmodel.so:
 *
 *     cc solver.c -L. -lmodel -Wl,-rpath,'$ORIGIN' -lm
 *
 * The program then looks for the library in its own folder, wherever it is started.
 *
 * The library keeps no state. All that changes is in the caller's work array: any array of cellml_work_size()
 * doubles, filled by cellml_initialise. A filled one may be copied. Threads may call at once if each has its own.
 * No two arrays of one call may overlap. Values are in the model's units, as listed at the end of this file.
 */
#ifndef cellml_model_h
#define cellml_model_h

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

@SIZES@

/* What the functions that return int, other than cellml_abi_version, give. */
#define CELLML_OK 0
#define CELLML_NOT_FINITE 1  /* A result is NaN or infinite. The results are written all the same. */
#define CELLML_RESET_LOOP 2  /* The resets never settle. */
#define CELLML_UNSUPPORTED 3 /* See the function. Nothing is written. */

int cellml_abi_version(void);

/* The JSON of `cellmlc info`: names, units and values, in the order of the arrays. */
const char *cellml_description(void);

size_t cellml_work_size(void);
size_t cellml_state_count(void);
size_t cellml_parameter_count(void);
size_t cellml_external_count(void);
size_t cellml_variable_count(void);
size_t cellml_jacobian_count(void);
size_t cellml_switch_count(void);
size_t cellml_reset_count(void);
size_t cellml_cell_output_count(void);

const double *cellml_default_parameters(void);

/* Fills work for these parameters, or for the defaults if parameters is NULL, and writes the initial states unless
 * states is NULL. Call it again to change parameters. CELLML_UNSUPPORTED: the library was built with `--cpu native`
 * for a processor with wider vectors than this one's. */
int cellml_initialise(const double *parameters, double *work, double *states);

/* The derivatives of the states. Right at any time and states, with no event handling by the caller. */
int cellml_rates(double t, const double *states, double *work, double *rates);

/* Every computed variable. */
int cellml_variables(double t, const double *states, double *work, double *variables);

/* The exact derivatives of the rates by the states, in compressed rows: entries rows[i] to rows[i + 1] - 1 are those
 * of rate i, and columns gives the state of each. */
int cellml_jacobian(double t, const double *states, double *work, double *entries);
const int32_t *cellml_jacobian_rows(void);
const int32_t *cellml_jacobian_columns(void);

/* Where in work the variables named by `--external` are. Write to them at any time after cellml_initialise. */
double *cellml_externals(double *work);

/* The first time after t, up to t_end, at which a stimulus or a reset that depends only on time changes; infinity if
 * there is none. An adaptive solver that stops and restarts at each such time steps over none. */
double cellml_next_switch_time(double t, double t_end, double *work);

/* One value for each condition or reset that depends on states. It changes sign where that one does, which suits a
 * solver's root finding. */
int cellml_switches(double t, const double *states, double *work, double *values);

/* Applies to states the resets whose test variable is within tolerance of its test value, until nothing changes. Call
 * it at the start, at each switch time and at each root of cellml_switches. */
int cellml_apply_resets(double t, double tolerance, double *states, double *work);

/* Advances states from t by one Rush-Larsen step of dt: exponential for gates, forward Euler for the rest. Unless
 * outputs is NULL, it gets the variables named by `--cell-output`, at t, and they count as results.
 * CELLML_UNSUPPORTED: the model has resets. */
int cellml_step(double t, double dt, double *states, double *outputs, double *work);

/* The same for many cells with the same parameters, vectorised across them. State i of cell c is
 * states[i * stride + c], and externals and outputs are laid out likewise. If externals is NULL, every cell uses those
 * in work. Threads can share the arrays by taking ranges of cells. CELLML_UNSUPPORTED also if stride < cells. */
int cellml_step_cells(double t, double dt, size_t cells, size_t stride, double *states, const double *externals,
                      double *outputs, double *work);

#ifdef __cplusplus
}
#endif

/*
@INDEX@
 */

#endif
