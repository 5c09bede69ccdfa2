/* The last axis of emitters: section 12. With it, column c E + e is place c of emitter e. */
#ifndef EMITTERS_H
#define EMITTERS_H

#include "util.h"

/* Gives each emitter a row of its own, so that row s E + e is symbol s of emitter e, and back. */
Grid emitters_to_rows(Grid grid, size_t emitters);
Grid emitters_to_columns(Grid grid, size_t emitters);

/* Adds the axis to a part that all emitters send alike. */
Grid on_all_emitters(Grid grid, size_t emitters);

/* M of 12.1. */
size_t hadamard_order(size_t emitters);

/* 12.1: adds the axis, and sends each symbol M times with each emitter's signs. */
Grid hadamard_spread(Grid symbols, size_t emitters);

#endif
