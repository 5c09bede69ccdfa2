/* Everything that decides one frame, read from a case and checked. */
#ifndef SETTINGS_H
#define SETTINGS_H

#include "loading.h"

typedef struct {
    Profile profile;
    Header header;
    Loading loading; /* empty in a probe */
    size_t fft_size, prefix, padding;
    size_t comb_offset; /* the comb in use, which a probe's header does not give */
    double modulation_index;
} Settings;

Settings read_settings(const Case *input);

#endif
