/* Shift registers and CRCs: sections 1.1 and 1.2. */
#ifndef SEQUENCES_H
#define SEQUENCES_H

#include "util.h"

/* Bit tap - 1 is set for each tap. */
typedef uint32_t Taps;

typedef struct {
    int width;
    uint32_t polynomial, preset, final_xor;
} Crc;

/* XORs S(seed) into `count` bits. On zeros, that writes the sequence itself. */
void xor_s_sequence(Taps taps, uint32_t seed, uint8_t *bits, size_t count);

/* The first `count` values of Q(seed). */
uint8_t *q_sequence(Taps taps, uint32_t seed, size_t count);

/* j to the power of `turns`, exactly. */
double complex quarter_turns(unsigned turns);

/* Writes the CRC of `count` bits right after them. */
void append_crc(const Crc *crc, uint8_t *bits, size_t count);

#endif
