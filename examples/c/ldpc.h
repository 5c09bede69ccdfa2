/* LDPC encoding and puncturing: sections 6.3 and 6.4, and the appendix. */
#ifndef LDPC_H
#define LDPC_H

#include "util.h"

/* In the order of the header's `rate` field. */
typedef enum { RATE_1_2, RATE_2_3, RATE_5_6, RATE_16_18, RATE_20_21 } Rate;

/* Both take any number of rows, for blocks of `block` bits. */
Bits ldpc_encode(Bits blocks, size_t block, Rate rate);
Bits ldpc_puncture(Bits encoded, size_t block, Rate rate);

#endif
