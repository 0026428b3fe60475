/* Prints what each function gives. The model's source, or its library's header, is included first. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double *numbers(size_t count)
{
    return calloc(count + 1, sizeof(double));
}

static void show(const char *title, const double *values, size_t count, const char *end)
{
    printf("%s", title);
    for (size_t i = 0; i < count; i++)
        printf(" %.17g", values[i]);
    printf("%s", end);
}

int main(void)
{
    const size_t size = cellml_state_count();
    double *work = numbers(cellml_work_size());
    double *states = numbers(size);
    double *values = numbers(size + cellml_variable_count() + cellml_jacobian_count() + cellml_switch_count());

    printf("description");
    for (const char *letter = cellml_description(); *letter; letter++)
        printf(" %d", (unsigned char)*letter);
    cellml_initialise(NULL, work, NULL);
    cellml_initialise(cellml_default_parameters(), work, states);
    show("\ninitial", states, size, "\ntimes");
    for (double t = 0; isfinite(t = cellml_next_switch_time(t, 1000, work));)
        printf(" %.17g", t);
    printf("\n");

    FILE *points = fopen("points.txt", "r");
    for (double t; fscanf(points, "%lf", &t) == 1;) {
        for (size_t i = 0; i < size; i++)
            if (fscanf(points, "%lf", &states[i]) != 1)
                return 1;
        cellml_rates(t, states, work, values);
        show("rates", values, size, "\n");
        cellml_variables(t, states, work, values);
        show("variables", values, cellml_variable_count(), "\n");

        cellml_jacobian(t, states, work, values);
        double *dense = numbers(size * size);
        for (size_t row = 0; row < size; row++)
            for (int entry = cellml_jacobian_rows()[row]; entry < cellml_jacobian_rows()[row + 1]; entry++)
                dense[row * size + cellml_jacobian_columns()[entry]] = values[entry];
        show("jacobian", dense, size * size, "\n");
        free(dense);

        cellml_switches(t, states, work, values);
        show("events", values, cellml_switch_count(), "");
        cellml_apply_resets(t, 1e-9, states, work);
        show("", states, size, "\n");
    }
    return 0;
}
