/* The lines of the MAC interop protocol. The current call is the one that was read last. */
#ifndef LINE_H
#define LINE_H

#include "util.h"

/* Returns false when the input ends. */
bool read_call(void);
bool call_is(const char *word);

/* These fail if the call lacks the field, or its value is malformed or out of range. */
bool field_is(const char *key, const char *word);
const char *field_text(const char *key, size_t *length);
int64_t field_number(const char *key, int64_t least, int64_t most);
void field_reals(const char *key, double *values, size_t count);

/* The octets stay valid until this is called again. */
const uint8_t *field_octets(const char *key, size_t *size);

/* Ends an answer with a field of octets. */
void end_with_octets(const char *key, const uint8_t *octets, size_t size);

#endif
