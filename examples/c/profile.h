/* The bracketed values of the air interface: section 11. */
#ifndef PROFILE_H
#define PROFILE_H

#include "case.h"
#include "sequences.h"

enum { LARGEST_FFT = 1 << 16 };

typedef struct {
    struct { double highest_rate_hz; uint32_t rungs, prefix; } control;
    struct { uint32_t part_length, carriers, seed; Numbers samples; } preamble;
    struct { uint32_t fft_size, carriers, symbols, scrambler_seed, repetition_shift; } header;
    Crc header_crc, payload_crc;
    struct { Taps taps; uint32_t payload_seed, filler_seed; } scrambler;
    struct { Taps taps; uint32_t seed; } rotation;
    struct { uint32_t seed, advance; } reference;
    struct { uint32_t first, spacing, quarter_turns; } pilots;
    uint32_t stride_percent;
} Profile;

Profile read_profile(const Case *input);

#endif
