/* A `dco` transmitter that speaks the protocol of docs/interop.md. */
#include "frame.h"

#include <stdio.h>
#include <stdlib.h>

static const char capabilities[] = "protocol 1\n"
                                   "name C99 example transmitter\n"
                                   "kinds tx\n"
                                   "modes dco\n"
                                   "only profile.g9960.seed_zero false\n"
                                   "only profile.g9960.header_repetition false\n"
                                   "only profile.g9960.payload_repetition false\n"
                                   "only profile.g9960.filler false\n";

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: owc-tx INPUT OUTPUT\n"
              "Reads case.txt and payload.txt from the folder INPUT, and writes each stage\n"
              "of the frame into the folder OUTPUT. See docs/interop.md.\n",
              stderr);
        return 2;
    }
    atexit(release_all);
    const Case *input = read_case(argv[1]);
    Stages stages = {argv[2], ""};

    case_choice(input, "protocol", "1");
    if (case_choice(input, "kind", "capabilities tx") == 0) {
        write_text(stages, "capabilities", capabilities);
        return 0;
    }
    case_choice(input, "format", "txt");
    Settings settings = read_settings(input);
    Bits payload = settings.header.probe ? new_bits(0) : read_payload(argv[1], settings.header.length);
    transmit(stages, &settings, payload);
    return 0;
}
