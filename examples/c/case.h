/* The input folder of docs/interop.md. A missing or bad value ends the program with a message. */
#ifndef CASE_H
#define CASE_H

#include "util.h"

typedef struct Case Case;

typedef struct {
    double *at;
    size_t count;
} Numbers;

const Case *read_case(const char *folder);

int case_has(const Case *input, const char *key);
const char *case_text(const Case *input, const char *key);
Numbers case_numbers(const Case *input, const char *key);
Numbers case_wholes(const Case *input, const char *key, uint32_t least, uint32_t most);
uint32_t case_whole(const Case *input, const char *key, uint32_t least, uint32_t most);
double case_real(const Case *input, const char *key);

/* The place of the key's value among `choices`, which are separated by spaces. */
uint32_t case_choice(const Case *input, const char *key, const char *choices);

/* The bits of payload.txt, which must hold exactly `octets` octets. */
Bits read_payload(const char *folder, size_t octets);

#endif
