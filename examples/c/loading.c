#include "loading.h"

#include <math.h>

enum { ENTRY_BITS = 12 };

size_t column_carrier(Loading loading, size_t column)
{
    return column / loading.streams + 1;
}

static Loading empty_loading(size_t highest, size_t streams)
{
    Loading loading = {allocate(highest * streams, sizeof(Carrier)), highest * streams, streams};
    return loading;
}

static Carrier carrier_of(Loading loading, size_t k, size_t stream)
{
    return loading.at[(k - 1) * loading.streams + stream];
}

Loading uniform_loading(size_t lowest, size_t highest, size_t streams, int bits)
{
    Loading loading = empty_loading(highest, streams);
    for (size_t c = (lowest - 1) * streams; c < loading.count; c++)
        loading.at[c].bits = bits;
    return loading;
}

static uint32_t table_entry(Carrier carrier)
{
    return carrier.bits + 16 * carrier.attenuation;
}

static int loaded_in_any_stream(Loading loading, size_t k)
{
    for (size_t e = 0; e < loading.streams; e++)
        if (carrier_of(loading, k, e).bits)
            return 1;
    return 0;
}

static void check_loading(Loading loading, const Header *header)
{
    size_t lowest = header->lowest_carrier;
    if (!loaded_in_any_stream(loading, lowest) ||
        !loaded_in_any_stream(loading, header->highest_carrier))
        fail("loading.bits: the lowest and the highest carrier of the band must have bits");
    for (size_t c = 0; c < loading.count; c++) {
        size_t k = column_carrier(loading, c), e = c % loading.streams;
        Carrier carrier = loading.at[c];
        if (k < lowest && carrier.bits)
            fail("loading.bits: carrier %zu of stream %zu has bits, but is below the band", k, e);
        if (!carrier.bits && carrier.attenuation)
            fail("loading.attenuation: carrier %zu of stream %zu has no bits, so needs 0", k, e);
        if (k > lowest && (k - 1) % header->table_group != 0 &&
            table_entry(carrier) != table_entry(carrier_of(loading, k - 1, e)))
            fail("carriers %zu and %zu of stream %zu share a table entry, but differ in loading",
                 k - 1, k, e);
    }
}

Loading read_loading(const Case *input, const Header *header)
{
    if (header->loading == LOADING_UNIFORM)
        return uniform_loading(header->lowest_carrier, header->highest_carrier, header->emitters,
                               (int)header->loading_value);

    Loading loading = empty_loading(header->highest_carrier, header->emitters);
    Numbers bits = case_wholes(input, "loading.bits", 0, MOST_BITS);
    Numbers attenuation = case_wholes(input, "loading.attenuation", 0, 255);
    if (bits.count != loading.count || attenuation.count != loading.count)
        fail("loading.bits and loading.attenuation need %zu numbers each", loading.count);
    for (size_t c = 0; c < loading.count; c++)
        loading.at[c] = (Carrier){(int)bits.at[c], (int)attenuation.at[c], 0};
    check_loading(loading, header);
    return loading;
}

static int is_pilot_place(const Profile *profile, size_t k)
{
    return k >= profile->pilots.first && (k - profile->pilots.first) % profile->pilots.spacing == 0;
}

void place_pilots(Loading loading, const Profile *profile)
{
    for (size_t e = 0; e < loading.streams; e++) {
        size_t bits = 0;
        for (size_t c = e; c < loading.count; c += loading.streams) {
            Carrier *carrier = &loading.at[c];
            carrier->pilot = carrier->bits && is_pilot_place(profile, column_carrier(loading, c));
            bits += data_bits(*carrier);
        }
        if (bits == 0)
            fail("the loading of stream %zu has no data carrier", e);
    }
}

int data_bits(Carrier carrier)
{
    return carrier.pilot ? 0 : carrier.bits;
}

size_t bits_per_symbol(Loading loading)
{
    size_t sum = 0;
    for (size_t i = 0; i < loading.count; i++)
        sum += data_bits(loading.at[i]);
    return sum;
}

double carrier_power(Carrier carrier)
{
    return carrier.bits ? pow(10, -carrier.attenuation / 40.0) : 0;
}

Bits loading_table(Loading loading, const Header *header)
{
    size_t lowest = header->lowest_carrier, highest = header->highest_carrier;
    size_t group = header->table_group, entries = (highest - 1) / group - (lowest - 1) / group + 1;
    Bits table = new_bits(8 * divide_up(ENTRY_BITS * entries * loading.streams, 8));
    uint8_t *next = table.at;
    for (size_t e = 0; e < loading.streams; e++)
        for (size_t k = lowest; k <= highest; k++)
            if (k == lowest || (k - 1) % group == 0)
                next = put_bits(next, table_entry(carrier_of(loading, k, e)), ENTRY_BITS);
    return table;
}
