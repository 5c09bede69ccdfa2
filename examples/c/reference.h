/* The carriers of the reference symbols, on the band or on a comb: sections 5, 12.1 and 12.3. */
#ifndef REFERENCE_H
#define REFERENCE_H

#include "settings.h"

/* R M symbols, with a last axis of emitters. Fails if the comb has too few carriers. */
Grid reference_carriers(const Settings *settings);

#endif
