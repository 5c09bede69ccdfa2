#include "fourier.h"

#include <math.h>

typedef struct {
    size_t size;
    double complex *roots;   /* exp(sign 2 pi j i / size) */
    double complex *scratch; /* the inputs of one butterfly */
} Plan;

static size_t smallest_factor(size_t n)
{
    for (size_t factor = 2; factor * factor <= n; factor++)
        if (n % factor == 0)
            return factor;
    return n;
}

/* Mixed-radix decimation in time of in[0], in[stride], ... A prime length is a plain sum. */
static void transform(const Plan *plan, const double complex *in, size_t stride,
                      double complex *out)
{
    size_t n = plan->size / stride;
    if (n == 1) {
        *out = *in;
        return;
    }
    size_t radix = smallest_factor(n), part = n / radix;
    for (size_t r = 0; r < radix; r++)
        transform(plan, in + r * stride, stride * radix, out + r * part);
    for (size_t k = 0; k < part; k++) {
        for (size_t r = 0; r < radix; r++)
            plan->scratch[r] = out[r * part + k];
        for (size_t bin = k; bin < n; bin += part) {
            double complex sum = 0;
            size_t root = 0;
            for (size_t r = 0; r < radix; r++) {
                sum += plan->scratch[r] * plan->roots[root];
                root += bin * stride;
                if (root >= plan->size)
                    root -= plan->size;
            }
            out[bin] = sum;
        }
    }
}

Grid dft_rows(Grid in, int sign)
{
    size_t n = in.columns;
    Grid out = new_grid(in.rows, n);
    Plan plan = {n, new_grid(1, n).at, new_grid(1, n).at};
    for (size_t i = 0; i < n; i++)
        plan.roots[i] = cexp(sign * 2 * PI * i / n * I);
    for (size_t row = 0; row < in.rows; row++)
        transform(&plan, in.at + row * n, 1, out.at + row * n);
    return out;
}

Grid hermitian_spectrum(Grid carriers, size_t fft_size)
{
    Grid spectrum = new_grid(carriers.rows, fft_size);
    for (size_t row = 0; row < carriers.rows; row++) {
        double complex *bins = spectrum.at + row * fft_size;
        for (size_t k = 1; k <= carriers.columns; k++) {
            bins[k] = carriers.at[row * carriers.columns + k - 1];
            bins[fft_size - k] = conj(bins[k]);
        }
    }
    return spectrum;
}

Grid real_ifft(Grid spectrum)
{
    Grid symbols = dft_rows(spectrum, INVERSE);
    for (size_t i = 0; i < symbols.rows * symbols.columns; i++)
        symbols.at[i] = creal(symbols.at[i]);
    return symbols;
}

Grid add_prefix(Grid symbols, size_t prefix)
{
    size_t n = symbols.columns;
    Grid out = new_grid(symbols.rows, prefix + n);
    for (size_t row = 0; row < out.rows; row++)
        for (size_t t = 0; t < out.columns; t++)
            out.at[row * out.columns + t] = symbols.at[row * n + (t + n - prefix % n) % n];
    return out;
}

Grid zero_pad(Grid symbols, size_t padding)
{
    if (padding == 0)
        return symbols;
    size_t m = symbols.columns, padded = (1 + padding) * m;
    Grid narrow = dft_rows(symbols, FORWARD), wide = new_grid(symbols.rows, padded);
    for (size_t row = 0; row < symbols.rows; row++) {
        const double complex *in = narrow.at + row * m;
        double complex *out = wide.at + row * padded;
        out[0] = in[0] / m;
        for (size_t k = 1; k <= m / 2; k++) {
            /* Bin M/2 is shared between the two sides, which makes the cosine. */
            out[k] = in[k] / (k == m / 2 ? 2 * m : m);
            out[padded - k] = conj(out[k]);
        }
    }
    return real_ifft(wide);
}
