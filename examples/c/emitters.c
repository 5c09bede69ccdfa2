#include "emitters.h"

/* Transposes each run of `rows` x `columns` values of `in` into `out`, which is as large. */
static Grid transpose_runs(Grid in, size_t rows, size_t columns, Grid out)
{
    for (size_t start = 0; start < in.rows * in.columns; start += rows * columns)
        for (size_t r = 0; r < rows; r++)
            for (size_t c = 0; c < columns; c++)
                out.at[start + c * rows + r] = in.at[start + r * columns + c];
    return out;
}

Grid emitters_to_rows(Grid grid, size_t emitters)
{
    size_t places = grid.columns / emitters;
    return transpose_runs(grid, places, emitters, new_grid(grid.rows * emitters, places));
}

Grid emitters_to_columns(Grid grid, size_t emitters)
{
    Grid out = new_grid(grid.rows / emitters, grid.columns * emitters);
    return transpose_runs(grid, emitters, grid.columns, out);
}

Grid on_all_emitters(Grid grid, size_t emitters)
{
    Grid out = new_grid(grid.rows, grid.columns * emitters);
    for (size_t i = 0; i < out.rows * out.columns; i++)
        out.at[i] = grid.at[i / emitters];
    return out;
}

size_t hadamard_order(size_t emitters)
{
    size_t order = 1;
    while (order < emitters)
        order *= 2;
    return order;
}

/* w(m, e) */
static int hadamard_sign(size_t m, size_t e)
{
    int sign = 1;
    for (size_t ones = m & e; ones; ones &= ones - 1)
        sign = -sign;
    return sign;
}

Grid hadamard_spread(Grid symbols, size_t emitters)
{
    size_t order = hadamard_order(emitters);
    Grid out = new_grid(symbols.rows * order, symbols.columns * emitters);
    for (size_t row = 0; row < out.rows; row++) {
        const double complex *symbol = symbols.at + row / order * symbols.columns;
        for (size_t c = 0; c < out.columns; c++)
            out.at[row * out.columns + c] =
                hadamard_sign(row % order, c % emitters) * symbol[c / emitters];
    }
    return out;
}
