#include "frame.h"

#include "carriers.h"
#include "coding.h"
#include "emitters.h"
#include "fourier.h"
#include "reference.h"

#include <math.h>
#include <string.h>

/* 3.1 */
static Grid preamble_sequence(const Profile *profile)
{
    size_t length = profile->preamble.part_length, tones = profile->preamble.carriers;
    Grid a = new_grid(1, length);
    Numbers given = profile->preamble.samples;
    if (given.count) {
        double norm = 0;
        for (size_t t = 0; t < length; t++)
            norm = hypot(norm, given.at[t]);
        if (norm == 0)
            fail("profile.preamble.samples are all 0");
        for (size_t t = 0; t < length; t++)
            a.at[t] = given.at[t] / norm * sqrt(length);
        return a;
    }
    const uint8_t *q = q_sequence(profile->rotation.taps, profile->preamble.seed, tones + 1);
    for (size_t t = 0; t < length; t++)
        for (size_t k = 1; k <= tones; k++)
            a.at[t] += sqrt(2.0 / tones) * cos(2 * PI * (k * t % length) / length + PI / 2 * q[k]);
    return a;
}

/* 3.3 and 4.3: from the control rate to the sample rate. */
static Grid pad_and_prefix(const Settings *s, Grid symbols)
{
    return add_prefix(zero_pad(symbols, s->padding), (1 + s->padding) * s->profile.control.prefix);
}

/* 8.1 and 8.2. The carriers have a last axis of emitters, and the result a row for each. */
static Grid to_symbols(Stages stages, Grid carriers, size_t emitters, size_t fft_size)
{
    Grid spectrum = hermitian_spectrum(emitters_to_rows(carriers, emitters), fft_size);
    write_complex(stages, "spectrum", emitters_to_columns(spectrum, emitters));
    Grid symbols = real_ifft(spectrum);
    write_real(stages, "symbols", emitters_to_columns(symbols, emitters));
    return symbols;
}

/* 8.1 to 8.3. The carriers and the result have a last axis of emitters. */
static Grid to_data(Stages stages, const Settings *s, Grid carriers, size_t emitters)
{
    Grid symbols = to_symbols(stages, carriers, emitters, s->fft_size);
    return write_real(stages, "data", emitters_to_columns(add_prefix(symbols, s->prefix), emitters));
}

/* 3 */
static Grid preamble_part(Stages stages, const Settings *s)
{
    static const int signs[] = {1, 1, -1, 1, -1, -1};
    Grid a = write_real(stages, "preamble_sequence", preamble_sequence(&s->profile));
    Grid parts = new_grid(1, COUNT(signs) * a.columns);
    for (size_t t = 0; t < parts.columns; t++)
        parts.at[t] = signs[t / a.columns] * a.at[t % a.columns];
    write_real(stages, "preamble_parts", parts);
    return write_real(stages, "preamble", pad_and_prefix(s, parts));
}

/* 4 */
static Grid header_part(Stages stages, const Settings *s)
{
    Stages inner = prefixed(stages, "header_");
    Loading loading = uniform_loading(1, s->profile.header.carriers, 1, 2);
    Bits bits = code_header(inner, &s->profile, s->header.fields);
    Grid carriers = map_carriers(inner, &s->profile, loading, s->header.precoding, bits);
    Grid symbols = to_symbols(inner, carriers, 1, s->profile.header.fft_size);
    return write_real(stages, "header", pad_and_prefix(s, symbols));
}

/* 10.1: the bound on reference, table and data, each alone */
static size_t most_symbols(const Header *h)
{
    size_t most = ((size_t)1 << 22) / (h->emitters * h->highest_carrier);
    return most < 8192 ? most : 8192;
}

/* 5 */
static Grid reference_part(Stages stages, const Settings *s)
{
    const Header *h = &s->header;
    size_t count = h->reference_symbols * hadamard_order(h->emitters);
    if (count > most_symbols(h))
        fail("the reference needs %zu symbols, but a frame may have %zu", count, most_symbols(h));
    Stages inner = prefixed(stages, "reference_");
    return to_data(inner, s, write_complex(inner, "carriers", reference_carriers(s)), h->emitters);
}

/* 6 to 8 */
static Grid send_payload(Stages stages, const Settings *s, Coding coding, Loading loading,
                         Bits payload)
{
    Bits bits = code_payload(stages, &s->profile, coding, payload, bits_per_symbol(loading),
                             most_symbols(&s->header));
    Grid carriers = map_carriers(stages, &s->profile, loading, s->header.precoding, bits);
    return to_data(stages, s, carriers, loading.streams);
}

/* 9 */
static Grid table_part(Stages stages, const Settings *s)
{
    const Header *h = &s->header;
    Coding coding = {960, h->table_copies, RATE_1_2, h->scrambler_seed};
    Loading loading = uniform_loading(h->lowest_carrier, h->highest_carrier, 1, 1);
    place_pilots(loading, &s->profile);
    return send_payload(prefixed(stages, "table_"), s, coding, loading, loading_table(s->loading, h));
}

static Grid data_part(Stages stages, const Settings *s, Bits payload)
{
    const Header *h = &s->header;
    Coding coding = {h->block, h->copies, h->rate, h->scrambler_seed};
    return send_payload(stages, s, coding, s->loading, payload);
}

/* 10.1 */
static Grid join(const Grid *parts, size_t count)
{
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += parts[i].rows * parts[i].columns;
    Grid frame = new_grid(1, total);
    double complex *next = frame.at;
    for (size_t i = 0; i < count; i++) {
        size_t samples = parts[i].rows * parts[i].columns;
        memcpy(next, parts[i].at, samples * sizeof *next);
        next += samples;
    }
    return frame;
}

void transmit(Stages stages, const Settings *s, Bits payload)
{
    Grid parts[5];
    size_t count = 0, emitters = s->header.emitters;
    parts[count++] = on_all_emitters(preamble_part(stages, s), emitters);
    parts[count++] = on_all_emitters(header_part(stages, s), emitters);
    parts[count++] = reference_part(stages, s);
    if (!s->header.probe) {
        if (s->header.loading == LOADING_TABLE)
            parts[count++] = on_all_emitters(table_part(stages, s), emitters);
        parts[count++] = data_part(stages, s, payload);
    }
    Grid frame = write_real(stages, "frame", join(parts, count));

    /* 10.2 */
    for (size_t t = 0; t < frame.columns; t++)
        frame.at[t] = fmax(1 + s->modulation_index * creal(frame.at[t]), 0);
    write_real(stages, "waveform", frame);
}
