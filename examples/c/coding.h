/* From fields or a payload to the bits of whole symbols: sections 4.2 and 6. */
#ifndef CODING_H
#define CODING_H

#include "ldpc.h"
#include "profile.h"
#include "stages.h"

typedef struct {
    size_t block, copies;
    Rate rate;
    uint32_t scrambler_seed;
} Coding;

Bits code_header(Stages stages, const Profile *profile, Bits fields);

/* `per_symbol` is D of section 6.5. Fails if the payload needs more than `most_symbols`. */
Bits code_payload(Stages stages, const Profile *profile, Coding coding, Bits payload,
                  size_t per_symbol, size_t most_symbols);

#endif
