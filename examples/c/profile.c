#include "profile.h"

static Taps read_taps(const Case *input, const char *key)
{
    Numbers numbers = case_wholes(input, key, 1, 32);
    Taps taps = 0;
    for (size_t i = 0; i < numbers.count; i++)
        taps ^= (Taps)1 << ((int)numbers.at[i] - 1);
    if (taps < 2)
        fail("%s needs a tap of 2 or more", key);
    return taps;
}

/* A seed must fit its register, which ends at the highest tap. */
static uint32_t read_seed(const Case *input, const char *key, Taps taps)
{
    uint32_t largest = 0;
    for (; taps; taps >>= 1)
        largest |= taps;
    return case_whole(input, key, 0, largest);
}

/* FDZP is defined for even lengths. */
static uint32_t read_even_length(const Case *input, const char *key)
{
    uint32_t length = case_whole(input, key, 4, LARGEST_FFT);
    if (length % 2)
        fail("%s must be even", key);
    return length;
}

static void read_preamble(const Case *input, Profile *p)
{
    uint32_t length = case_whole(input, "profile.preamble.part_length", 3, LARGEST_FFT);
    p->preamble.part_length = length;
    if (case_has(input, "profile.preamble.samples")) {
        p->preamble.samples = case_numbers(input, "profile.preamble.samples");
        if (p->preamble.samples.count != length)
            fail("profile.preamble.samples has %zu numbers, but the part length is %zu",
                 p->preamble.samples.count, (size_t)length);
    } else {
        p->preamble.carriers = case_whole(input, "profile.preamble.carriers", 1, (length - 1) / 2);
        p->preamble.seed = read_seed(input, "profile.preamble.seed", p->rotation.taps);
    }
}

static void read_header_layout(const Case *input, Profile *p)
{
    uint32_t size = read_even_length(input, "profile.header.fft_size");
    p->header.fft_size = size;
    p->header.carriers = case_whole(input, "profile.header.carriers", 1, size / 2 - 1);
    p->header.symbols = case_whole(input, "profile.header.symbols", 1, 1024);
    p->header.scrambler_seed = read_seed(input, "profile.header.scrambler_seed", p->scrambler.taps);
    p->header.repetition_shift = case_whole(input, "profile.header.repetition_shift", 0, 65535);
}

static void read_crcs(const Case *input, Profile *p)
{
    p->header_crc.width = 16;
    p->header_crc.polynomial = case_whole(input, "profile.header_crc.polynomial", 1, UINT16_MAX);
    p->header_crc.preset = case_whole(input, "profile.header_crc.preset", 0, UINT16_MAX);
    p->header_crc.final_xor = case_whole(input, "profile.header_crc.final_xor", 0, UINT16_MAX);
    p->payload_crc.width = 32;
    p->payload_crc.polynomial = case_whole(input, "profile.payload_crc.polynomial", 1, UINT32_MAX);
    p->payload_crc.preset = case_whole(input, "profile.payload_crc.preset", 0, UINT32_MAX);
    p->payload_crc.final_xor = case_whole(input, "profile.payload_crc.final_xor", 0, UINT32_MAX);
}

Profile read_profile(const Case *input)
{
    /* A case has these keys only if one of them is true. */
    if (case_has(input, "profile.g9960.filler"))
        fail("this transmitter lacks the rules of G.9960 that profile.g9960 asks for");

    Profile p = {0};
    p.control.highest_rate_hz = case_real(input, "profile.control.highest_rate_hz");
    p.control.rungs = case_whole(input, "profile.control.rungs", 1, 32);
    p.control.prefix = case_whole(input, "profile.control.prefix", 0, LARGEST_FFT);

    p.scrambler.taps = read_taps(input, "profile.scrambler.taps");
    p.scrambler.payload_seed = read_seed(input, "profile.scrambler.payload_seed", p.scrambler.taps);
    p.scrambler.filler_seed = read_seed(input, "profile.scrambler.filler_seed", p.scrambler.taps);

    p.rotation.taps = read_taps(input, "profile.rotation.taps");
    p.rotation.seed = read_seed(input, "profile.rotation.seed", p.rotation.taps);
    p.reference.seed = read_seed(input, "profile.reference.seed", p.rotation.taps);
    p.reference.advance = case_whole(input, "profile.reference.advance", 0, 1 << 20);

    p.pilots.first = case_whole(input, "profile.pilots.first", 0, UINT32_MAX);
    p.pilots.spacing = case_whole(input, "profile.pilots.spacing", 1, UINT32_MAX);
    p.pilots.quarter_turns = case_whole(input, "profile.pilots.quarter_turns", 0, 3);
    p.stride_percent = case_whole(input, "profile.interleaving.stride_percent", 0, 100);

    read_preamble(input, &p);
    read_header_layout(input, &p);
    read_crcs(input, &p);
    return p;
}
