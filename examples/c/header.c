#include "header.h"

#include <stdlib.h>

#define BOOLEAN "false true"
#define COPIES "1 2 3 4 6 8"
#define ONE_TO_EIGHT "1 2 3 4 5 6 7 8"

/* Reads the fields from the case in the order sent, and packs each as it goes. */
typedef struct {
    const Case *input;
    uint8_t *next;
} Packer;

static uint32_t ranged(Packer *packer, const char *key, int width, uint32_t least, uint32_t most)
{
    uint32_t value = case_whole(packer->input, key, least, most);
    packer->next = put_bits(packer->next, value, width);
    return value;
}

static uint32_t number(Packer *packer, const char *key, int width)
{
    return ranged(packer, key, width, 0, ((uint32_t)1 << width) - 1);
}

/* Sends the value's place in the list, and returns that place. */
static uint32_t choice(Packer *packer, const char *key, int width, const char *values)
{
    uint32_t place = case_choice(packer->input, key, values);
    packer->next = put_bits(packer->next, place, width);
    return place;
}

/* Sends the value's place in the list, and returns the value. */
static size_t listed(Packer *packer, const char *key, int width, const char *values)
{
    choice(packer, key, width, values);
    return strtoul(case_text(packer->input, key), NULL, 10);
}

static void check_header(const Header *h)
{
    if (h->lowest_carrier < 1 || h->lowest_carrier > h->highest_carrier)
        fail("header.lowest_carrier must be from 1 to header.highest_carrier");
    if (h->probe && h->length != 0)
        fail("header.length must be 0 in a probe");
    if (h->probe && h->comb_offset != 0)
        fail("header.comb_offset must be 0 in a probe");
    if (h->loading != LOADING_TABLE && (h->table_group != 1 || h->table_copies != 1))
        fail("header.table_group and header.table_copies must be 1 unless header.loading is table");
}

Header read_header(const Case *input)
{
    Header h = {0};
    h.fields = new_bits(HEADER_FIELD_BITS);
    Packer packer = {input, h.fields.at}, *p = &packer;

    ranged(p, "header.version", 3, 1, 1);
    h.probe = choice(p, "header.frame_type", 3, "data probe mac") == 1;
    number(p, "header.sequence", 16);
    choice(p, "header.last", 1, BOOLEAN);
    number(p, "header.file_check", 16);
    choice(p, "header.mode", 5, "0");
    choice(p, "header.mode_options", 16, "0");
    h.length = number(p, "header.length", 22);
    h.block = listed(p, "header.block", 1, "960 4320");
    h.rate = (Rate)choice(p, "header.rate", 3, "1/2 2/3 5/6 16/18 20/21");
    h.copies = listed(p, "header.copies", 3, COPIES);
    h.scrambler_seed = number(p, "header.scrambler_seed", 4);
    h.short_prefix = choice(p, "header.prefix", 1, "long short");
    h.precoding = choice(p, "header.precoding", 1, BOOLEAN);
    h.lowest_carrier = number(p, "header.lowest_carrier", 13);
    h.highest_carrier = number(p, "header.highest_carrier", 13);
    h.emitters = listed(p, "header.emitters", 4, ONE_TO_EIGHT); /* `dco` allows no more */
    h.comb_spacing = listed(p, "header.comb_spacing", 3, ONE_TO_EIGHT);
    h.comb_offset = ranged(p, "header.comb_offset", 3, 0, h.comb_spacing - 1);
    h.reference_symbols = listed(p, "header.reference_symbols", 3, "2 4 8 16 32 64 128 256");
    h.loading = (LoadingKind)choice(p, "header.loading", 2, "uniform table stored");
    h.loading_value = h.loading == LOADING_UNIFORM ? ranged(p, "header.loading_value", 5, 1, 12)
                                                   : number(p, "header.loading_value", 5);
    h.table_group = listed(p, "header.table_group", 3, "1 2 4 8 16 32 64 128");
    h.table_copies = listed(p, "header.table_copies", 3, COPIES);
    choice(p, "header.sounded_bins", 3, "0"); /* `dco` does not fill the band */
    choice(p, "header.spare", 2, "0");

    check_header(&h);
    return h;
}
