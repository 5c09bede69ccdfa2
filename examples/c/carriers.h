/* From the bits of whole symbols to the values of their carriers: sections 7 and 12.2. */
#ifndef CARRIERS_H
#define CARRIERS_H

#include "loading.h"
#include "stages.h"

Grid map_carriers(Stages stages, const Profile *profile, Loading loading, int precoding, Bits bits);

#endif
