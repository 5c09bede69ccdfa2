#include "coding.h"

#include <string.h>

/* A copy of `bits` with zeros after it, `count` bits in all. */
static Bits extended(Bits bits, size_t count)
{
    Bits out = new_bits(count);
    memcpy(out.at, bits.at, bits.count);
    return out;
}

static Bits with_crc(const Crc *crc, Bits bits)
{
    Bits out = extended(bits, bits.count + crc->width);
    append_crc(crc, out.at, bits.count);
    return out;
}

static Bits scramble(const Profile *profile, uint32_t seed, Bits bits)
{
    Bits out = extended(bits, bits.count);
    xor_s_sequence(profile->scrambler.taps, seed, out.at, out.count);
    return out;
}

/* 6.1 */
static Bits make_blocks(const Crc *crc, Bits payload, size_t block)
{
    Bits checked = with_crc(crc, payload);
    size_t piece = block - crc->width, count = divide_up(checked.count, piece);
    Bits padded = extended(checked, count * piece), blocks = new_bits(count * block);
    for (size_t i = 0; i < count; i++) {
        memcpy(blocks.at + i * block, padded.at + i * piece, piece);
        append_crc(crc, blocks.at + i * block, piece);
    }
    return blocks;
}

static Bits fill_to_multiple(const Profile *profile, Bits bits, size_t unit)
{
    Bits out = extended(bits, unit * divide_up(bits.count, unit));
    xor_s_sequence(profile->scrambler.taps, profile->scrambler.filler_seed, out.at + bits.count,
                   out.count - bits.count);
    return out;
}

/* 6.5 */
static Bits repeat(const Profile *profile, Bits codewords, size_t copies, size_t per_symbol)
{
    size_t run = per_symbol < copies ? 1 : per_symbol / copies;
    Bits runs = fill_to_multiple(profile, codewords, run), sent = new_bits(runs.count * copies);
    for (size_t i = 0; i < sent.count / run; i++)
        memcpy(sent.at + i * run, runs.at + i / copies * run, run);
    return fill_to_multiple(profile, sent, per_symbol);
}

Bits code_header(Stages stages, const Profile *profile, Bits fields)
{
    Bits bits = write_bits(stages, "fields", fields);
    bits = write_bits(stages, "checked", with_crc(&profile->header_crc, bits));
    bits = write_bits(stages, "scrambled", scramble(profile, profile->header.scrambler_seed, bits));
    Bits word = write_bits(stages, "codeword", ldpc_encode(bits, bits.count, RATE_1_2));

    Bits sent = new_bits((size_t)profile->header.symbols * 2 * profile->header.carriers);
    if (sent.count < word.count)
        fail("the profile's header holds %zu bits, but needs %zu", sent.count, word.count);
    for (size_t t = 0; t < sent.count; t++)
        sent.at[t] = word.at[(t + profile->header.repetition_shift * (t / word.count)) % word.count];
    return write_bits(stages, "symbol_bits", sent);
}

Bits code_payload(Stages stages, const Profile *profile, Coding coding, Bits payload,
                  size_t per_symbol, size_t most_symbols)
{
    uint32_t seed = profile->scrambler.payload_seed | coding.scrambler_seed;
    write_octets(stages, "payload", payload);
    Bits bits = make_blocks(&profile->payload_crc, payload, coding.block);
    write_bits(stages, "blocks", bits);
    bits = write_bits(stages, "scrambled", scramble(profile, seed, bits));
    bits = write_bits(stages, "encoded", ldpc_encode(bits, coding.block, coding.rate));
    bits = write_bits(stages, "codewords", ldpc_puncture(bits, coding.block, coding.rate));
    bits = repeat(profile, bits, coding.copies, per_symbol);
    if (bits.count / per_symbol > most_symbols)
        fail("%spayload needs %zu symbols, but a frame may have %zu", stages.prefix,
             bits.count / per_symbol, most_symbols);
    return write_bits(stages, "symbol_bits", bits);
}
