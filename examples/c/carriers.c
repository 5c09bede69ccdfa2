#include "carriers.h"

#include "fourier.h"

#include <math.h>
#include <stdlib.h>

static size_t gcd(size_t a, size_t b)
{
    return b ? gcd(b, a % b) : a;
}

/* 7.1. The labels are whole numbers, which a Grid holds exactly. */
static Grid interleave(const Profile *profile, Loading loading, Bits bits)
{
    size_t *columns = allocate(loading.count, sizeof *columns), count = 0;
    for (size_t c = 0; c < loading.count; c++)
        if (data_bits(loading.at[c]))
            columns[count++] = c;

    size_t stride = (profile->stride_percent * count + 50) / 100;
    while (stride < 1 || gcd(stride, count) != 1)
        stride++;

    Grid labels = new_grid(bits.count / bits_per_symbol(loading), loading.count);
    const uint8_t *next = bits.at;
    for (size_t row = 0; row < labels.rows; row++)
        for (size_t i = 0; i < count; i++) {
            size_t c = columns[i * stride % count];
            for (int d = 0; d < loading.at[c].bits; d++)
                labels.at[row * labels.columns + c] += *next++ << d;
        }
    return labels;
}

/* F of 7.2, of the low n bits. */
static int level(int bits, int n)
{
    return n ? (2 * (bits & 1) - 1) * ((1 << (n - 1)) - level(bits >> 1, n - 1)) : 0;
}

static int sign(int x)
{
    return x < 0 ? -1 : 1;
}

static double complex constellation_point(int label, int b)
{
    static const int energy[MOST_BITS] = {1, 2, 6, 10, 20, 42, 82, 170, 330, 682, 1322, 2730};
    int first = (b + 1) / 2;
    int i = level(label, first), q = level(label >> first, b - first);
    int m = 1 << (b - 1) / 2, s = m / 4;
    if (b >= 5 && b % 2 == 1 && abs(i) > 6 * s) {
        int folded_i = sign(q) * (m - abs(q));
        q = sign(i) * (abs(i) - 2 * s);
        i = folded_i;
    }
    return ((double)i + (double)q * I) / sqrt(energy[b - 1]);
}

/* 7.2. This step and the next ones work in place. */
static Grid labels_to_points(const Profile *profile, Loading loading, Grid grid)
{
    for (size_t i = 0; i < grid.rows * grid.columns; i++) {
        Carrier carrier = loading.at[i % grid.columns];
        if (carrier.pilot)
            grid.at[i] = quarter_turns(profile->pilots.quarter_turns);
        else if (carrier.bits)
            grid.at[i] = constellation_point((int)creal(grid.at[i]), carrier.bits);
    }
    return grid;
}

/* 7.3 */
static Grid rotate(const Profile *profile, Loading loading, Grid grid)
{
    size_t highest = loading.count / loading.streams;
    const uint8_t *q = q_sequence(profile->rotation.taps, profile->rotation.seed, highest + 1);
    for (size_t i = 0; i < grid.rows * grid.columns; i++)
        grid.at[i] *= quarter_turns(q[column_carrier(loading, i % grid.columns)]);
    return grid;
}

/* The unitary DFT over `m` columns of each symbol. */
static void precode_group(Grid grid, const size_t *columns, size_t m)
{
    Grid group = new_grid(grid.rows, m);
    for (size_t i = 0; i < grid.rows * m; i++)
        group.at[i] = grid.at[i / m * grid.columns + columns[i % m]];
    group = dft_rows(group, FORWARD);
    for (size_t i = 0; i < grid.rows * m; i++)
        grid.at[i / m * grid.columns + columns[i % m]] = group.at[i] / sqrt(m);
}

/* 7.4, for each stream alone */
static Grid precode(Loading loading, Grid grid)
{
    size_t *columns = allocate(loading.count, sizeof *columns);
    for (size_t e = 0; e < loading.streams; e++)
        for (int b = 1; b <= MOST_BITS; b++) {
            size_t m = 0;
            for (size_t c = e; c < loading.count; c += loading.streams)
                if (loading.at[c].bits == b)
                    columns[m++] = c;
            if (m > 0)
                precode_group(grid, columns, m);
        }
    return grid;
}

/* 7.5, for each stream alone */
static Grid scale(Loading loading, Grid grid)
{
    double *totals = allocate(loading.streams, sizeof *totals);
    for (size_t c = 0; c < grid.columns; c++)
        totals[c % loading.streams] += carrier_power(loading.at[c]);
    for (size_t c = 0; c < grid.columns; c++) {
        double gain = sqrt(carrier_power(loading.at[c]) / (2 * totals[c % loading.streams]));
        for (size_t row = 0; row < grid.rows; row++)
            grid.at[row * grid.columns + c] *= gain;
    }
    return grid;
}

Grid map_carriers(Stages stages, const Profile *profile, Loading loading, int precoding, Bits bits)
{
    Grid grid = write_real(stages, "labels", interleave(profile, loading, bits));
    grid = write_complex(stages, "points", labels_to_points(profile, loading, grid));
    grid = write_complex(stages, "rotated", rotate(profile, loading, grid));
    if (precoding)
        grid = write_complex(stages, "precoded", precode(loading, grid));
    return write_complex(stages, "carriers", scale(loading, grid));
}
