#include "settings.h"

#include <math.h>

/* 2.1 */
static void check_control_rate(const Profile *profile, double rate)
{
    for (int rung = 0; rung < (int)profile->control.rungs; rung++)
        if (fabs(ldexp(rate, rung) / profile->control.highest_rate_hz - 1) < 1e-9)
            return;
    fail("padding gives a control rate of %.0f Hz, which is not %.0f Hz halved 0 to %d times", rate,
         profile->control.highest_rate_hz, (int)profile->control.rungs - 1);
}

Settings read_settings(const Case *input)
{
    Settings s = {0};
    case_choice(input, "mode", "dco");
    s.profile = read_profile(input);
    s.header = read_header(input);

    s.fft_size = case_whole(input, "numerology.fft_size", 3, LARGEST_FFT);
    size_t carriers = case_whole(input, "numerology.carriers", 1, (s.fft_size - 1) / 2);
    if (s.header.highest_carrier > carriers)
        fail("header.highest_carrier is beyond the numerology's %zu carriers", carriers);
    const char *prefix = s.header.short_prefix ? "numerology.short_prefix" : "numerology.long_prefix";
    s.prefix = case_whole(input, prefix, 0, s.fft_size);

    s.padding = case_whole(input, "padding", 0, 4095);
    check_control_rate(&s.profile, case_real(input, "numerology.sample_rate_hz") / (1 + s.padding));

    s.modulation_index = case_real(input, "modulation_index");
    if (s.modulation_index <= 0)
        fail("modulation_index must be positive");

    s.comb_offset = case_whole(input, "comb_offset", 0, s.header.comb_spacing - 1);
    if (!s.header.probe) {
        if (s.comb_offset != s.header.comb_offset)
            fail("comb_offset may differ from header.comb_offset only in a probe");
        s.loading = read_loading(input, &s.header);
        place_pilots(s.loading, &s.profile);
    }
    return s;
}
