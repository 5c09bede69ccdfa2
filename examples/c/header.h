/* The header's fields: section 4.1. */
#ifndef HEADER_H
#define HEADER_H

#include "case.h"
#include "ldpc.h"

enum { HEADER_FIELD_BITS = 152 };

typedef enum { LOADING_UNIFORM, LOADING_TABLE, LOADING_STORED } LoadingKind;

/* The fields as they are sent, and the meanings of those that shape the frame. */
typedef struct {
    Bits fields;
    int probe, short_prefix, precoding;
    size_t length, block, copies, lowest_carrier, highest_carrier, reference_symbols;
    size_t emitters, comb_spacing, comb_offset;
    Rate rate;
    uint32_t scrambler_seed;
    LoadingKind loading;
    size_t loading_value, table_group, table_copies;
} Header;

Header read_header(const Case *input);

#endif
