/* The parts of a frame, and the light: sections 3 to 5 and 8 to 10. */
#ifndef FRAME_H
#define FRAME_H

#include "settings.h"
#include "stages.h"

/* Writes every stage of one frame, up to `waveform`. A probe ignores `payload`. */
void transmit(Stages stages, const Settings *settings, Bits payload);

#endif
