#include "frame.h"

#include "line.h"

#include <stdio.h>
#include <string.h>

enum { SYMBOL_NS = 5440 };

const ControlRate control_rates[] = {
    {27040, 712, 4, 32}, {32320, 356, 4, 32},  {42880, 178, 4, 32},   {64000, 89, 4, 32},
    {106240, 44, 4, 64}, {212480, 22, 8, 128}, {424960, 11, 16, 256}, {849920, 5, 32, 256},
};

const Coding codings[] = {
    {"1/2", 1920, 4}, {"1/2", 1920, 2},   {"1/2", 1920, 1},   {"2/3", 1440, 1},
    {"5/6", 1152, 1}, {"16/18", 1080, 1}, {"20/21", 1008, 1},
};

Frame read_frame(void)
{
    Frame frame = {.start = field_number("start", 0, NEVER), .step = field_number("step", 0, SLOWEST_STEP)};
    frame.lowest = field_number("lowest_carrier", 1, MOST_CARRIERS);
    frame.highest = field_number("highest_carrier", frame.lowest, MOST_CARRIERS);
    if (field_is("frame_type", "probe"))
        return frame;

    if (field_is("frame_type", "mac")) {
        int addresses = field_number("file_check", 0, UINT16_MAX);
        frame.type = MAC;
        frame.sender = addresses % 256;
        frame.receiver = addresses / 256;
        frame.loading = field_is("loading", "table") ? TABLE : field_is("loading", "stored") ? STORED : UNIFORM;
        frame.table = frame.loading == UNIFORM ? 0 : field_number("loading_value", 0, 31);
    } else if (field_is("frame_type", "slot"))
        frame.type = SLOT;
    else
        fail("frame_type must be probe, mac or slot");

    size_t blocks;
    frame.sequence = field_number("sequence", 0, UINT16_MAX);
    frame.payload = field_octets("payload", &frame.size);
    frame.blocks = field_text("blocks", &blocks);
    if (blocks * BLOCK_OCTETS < frame.size || strspn(frame.blocks, "01") != blocks)
        fail("blocks must have a 0 or 1 for each block of the payload");
    frame.damaged = memchr(frame.blocks, '0', blocks) != NULL;
    return frame;
}

bool arrived(const Frame *frame, size_t first, size_t size)
{
    for (size_t block = first / BLOCK_OCTETS; size && block <= (first + size - 1) / BLOCK_OCTETS; block++)
        if (frame->blocks[block] == '0')
            return false;
    return true;
}

void trim_band(Loading *loading)
{
    while (loading->lowest < loading->highest && !loading->bits[loading->lowest])
        loading->lowest++;
    while (loading->highest > loading->lowest && !loading->bits[loading->highest])
        loading->highest--;
}

int data_bits(const Loading *loading)
{
    int sum = 0;
    for (int k = loading->lowest; k <= loading->highest; k++)
        if (k % 32 != 11)
            sum += loading->bits[k];
    return sum;
}

static size_t payload_octets(int64_t blocks)
{
    return blocks ? BLOCK_OCTETS * blocks - 4 : 0;
}

size_t share_room(const Loading *loading, int symbols)
{
    int64_t d = data_bits(loading), copies = loading->coding->copies, g = MAX(d / copies, 1);
    return payload_octets(symbols * d / (g * copies) * g / loading->coding->codeword_bits);
}

size_t loaded_room(const Loading *loading, int step)
{
    int64_t airtime = 14 * control_rates[step].overhead_ns, d = data_bits(loading);
    int64_t blocks = airtime * d / (SYMBOL_NS * loading->coding->codeword_bits * loading->coding->copies);
    int most_symbols = MIN(8192, (1 << 22) / loading->highest); /* 10.1 */
    return MIN(payload_octets(MAX(blocks, 2)), share_room(loading, most_symbols));
}

void send_probe(int step, int highest, int references)
{
    printf("frame frame_type=probe step=%d lowest_carrier=1 highest_carrier=%d reference_symbols=%d\n", step,
           highest, references);
}

void begin_mac_frame(int step, uint16_t sequence, int sender, int receiver)
{
    printf("frame frame_type=mac step=%d sequence=%d file_check=%d last=1 block=960 reference_symbols=%d", step,
           sequence, sender + 256 * receiver, control_rates[step].basic_references);
}

void write_basic_loading(int step)
{
    printf(" rate=1/2 copies=1 lowest_carrier=1 highest_carrier=%d loading=uniform loading_value=1",
           control_rates[step].basic_carriers);
}

void write_loading(const Loading *loading, bool with_bits)
{
    printf(" rate=%s copies=%d lowest_carrier=%d highest_carrier=%d", loading->coding->rate,
           loading->coding->copies, loading->lowest, loading->highest);
    for (int k = loading->lowest; with_bits && k <= loading->highest; k++)
        printf("%s%d", k == loading->lowest ? " bits=" : ",", loading->bits[k]);
}
