/* The output folder of docs/interop.md: one text file for each stage. */
#ifndef STAGES_H
#define STAGES_H

#include "util.h"

/* The stage `name` goes to <folder>/<prefix><name>.txt. */
typedef struct {
    const char *folder, *prefix;
} Stages;

Stages prefixed(Stages stages, const char *prefix);

void write_text(Stages stages, const char *name, const char *text);
void write_octets(Stages stages, const char *name, Bits bits);

/* These return their array, so that a step and its stage make one statement. */
Bits write_bits(Stages stages, const char *name, Bits bits);
Grid write_real(Stages stages, const char *name, Grid grid);
Grid write_complex(Stages stages, const char *name, Grid grid);

#endif
