#include "sequences.h"

/* Bits above the highest tap never feed back, so they need not be dropped. */
static uint32_t step(Taps taps, uint32_t state)
{
    uint32_t feedback = 0;
    for (uint32_t tapped = state & taps; tapped; tapped &= tapped - 1)
        feedback ^= 1;
    return state << 1 | feedback;
}

void xor_s_sequence(Taps taps, uint32_t seed, uint8_t *bits, size_t count)
{
    uint32_t state = seed;
    for (size_t i = 0; i < count; i++) {
        state = step(taps, state);
        bits[i] ^= state & 1;
    }
}

uint8_t *q_sequence(Taps taps, uint32_t seed, size_t count)
{
    uint8_t *values = allocate(count, 1);
    uint32_t state = seed;
    for (size_t i = 0; i < count; i++) {
        values[i] = state & 3;
        state = step(taps, step(taps, state));
    }
    return values;
}

double complex quarter_turns(unsigned turns)
{
    static const int real[] = {1, 0, -1, 0}, imaginary[] = {0, 1, 0, -1};
    return real[turns % 4] + imaginary[turns % 4] * I;
}

void append_crc(const Crc *crc, uint8_t *bits, size_t count)
{
    int top = crc->width - 1;
    uint32_t state = crc->preset;
    for (size_t i = 0; i < count; i++)
        state = state << 1 ^ ((bits[i] ^ state >> top) & 1 ? crc->polynomial : 0);
    state ^= crc->final_xor;
    for (int i = 0; i <= top; i++)
        bits[count + i] = state >> (top - i) & 1;
}
