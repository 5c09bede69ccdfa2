/* The bits and power of each carrier, and the table that announces them: sections 9 and 12.2. */
#ifndef LOADING_H
#define LOADING_H

#include "header.h"
#include "profile.h"

enum { MOST_BITS = 12 };

typedef struct {
    int bits, attenuation, pilot;
} Carrier;

/* at[(k - 1) streams + e] is carrier k of stream e. The `count` columns end with the band. */
typedef struct {
    Carrier *at;
    size_t count, streams;
} Loading;

/* The k of a column. */
size_t column_carrier(Loading loading, size_t column);

Loading uniform_loading(size_t lowest, size_t highest, size_t streams, int bits);
Loading read_loading(const Case *input, const Header *header);

/* Marks the pilots of section 7, and fails if that leaves a stream no data carrier. */
void place_pilots(Loading loading, const Profile *profile);

/* What a carrier takes from each symbol's bits, and the sum D over all columns. */
int data_bits(Carrier carrier);
size_t bits_per_symbol(Loading loading);

double carrier_power(Carrier carrier);

/* The bits of `table_payload`. */
Bits loading_table(Loading loading, const Header *header);

#endif
