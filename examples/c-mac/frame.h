/* The sizes of frames, and how they pass to and from the physical layer: sections 16.1 and 17.1. */
#ifndef FRAME_H
#define FRAME_H

#include "util.h"

enum { MOST_CARRIERS = 8191, SLOWEST_STEP = 7, BLOCK_OCTETS = 116, EVERYONE = 255 };

typedef struct {
    int overhead_ns, basic_carriers, basic_references, probe_references;
} ControlRate;

typedef struct {
    const char *rate;
    int codeword_bits, copies;
} Coding;

/* By rate index, and by the `coding` of a grant. */
extern const ControlRate control_rates[SLOWEST_STEP + 1];
extern const Coding codings[7];

/* bits[k] is for subcarrier k. All loaded subcarriers have the same power. */
typedef struct {
    int lowest, highest;
    const Coding *coding;
    uint8_t bits[MOST_CARRIERS + 1];
} Loading;

/* A frame that was heard. A probe has only the first five fields. */
typedef struct {
    enum { PROBE, MAC, SLOT } type;
    int64_t start;
    int step, lowest, highest;
    uint16_t sequence;
    int sender, receiver;
    enum { UNIFORM, TABLE, STORED } loading;
    int table;
    const uint8_t *payload;
    size_t size;
    const char *blocks;
    bool damaged;
} Frame;

/* The frame of the current `heard` call. */
Frame read_frame(void);

/* Whether `size` octets of the payload, from `first`, all lie in good blocks. */
bool arrived(const Frame *frame, size_t first, size_t size);

/* Narrows the band to its first and last loaded subcarrier. */
void trim_band(Loading *loading);

/* The D of section 6.5. */
int data_bits(const Loading *loading);

/* The most octets in a payload. A share without a whole block has none. */
size_t loaded_room(const Loading *loading, int step);
size_t share_room(const Loading *loading, int symbols);

void send_probe(int step, int highest, int references);

/* These write a `frame` answer in parts. The payload comes last. */
void begin_mac_frame(int step, uint16_t sequence, int sender, int receiver);
void write_basic_loading(int step);
void write_loading(const Loading *loading, bool with_bits);

#endif
