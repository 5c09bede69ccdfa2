#include "reference.h"

#include "emitters.h"

#include <math.h>

/* Without a comb the spacing is 1 and the offset 0, which selects the whole band. */
static int sounded(const Settings *s, size_t k)
{
    return k >= s->header.lowest_carrier && (k - 1) % s->header.comb_spacing == s->comb_offset;
}

/* W */
static size_t count_sounded(const Settings *s)
{
    size_t count = 0, least = s->prefix ? divide_up(s->prefix, 2) : 1;
    for (size_t k = 1; k <= s->header.highest_carrier; k++)
        count += sounded(s, k);
    if (s->header.comb_spacing > 1 && count < least)
        fail("the comb has %zu carriers, but a prefix of %zu samples needs %zu", count, s->prefix,
             least);
    return count;
}

Grid reference_carriers(const Settings *s)
{
    size_t highest = s->header.highest_carrier, advance = s->profile.reference.advance;
    double gain = 1 / sqrt(2 * count_sounded(s));
    Grid carriers = new_grid(s->header.reference_symbols, highest);
    const uint8_t *q = q_sequence(s->profile.rotation.taps, s->profile.reference.seed,
                                  highest + 1 + advance * (carriers.rows - 1));
    for (size_t row = 0; row < carriers.rows; row++)
        for (size_t k = 1; k <= highest; k++)
            if (sounded(s, k))
                carriers.at[row * highest + k - 1] = gain * quarter_turns(q[k + advance * row]);
    return hadamard_spread(carriers, s->header.emitters);
}
