#include "stream.h"

#include "line.h"

#include <stdio.h>
#include <string.h>

enum { WINDOW = 1 << 23, DATA_OVERHEAD = ENVELOPE_OCTETS + 4 };

/* The octets from `start` to before `end`. Only the sender uses `frame` and `lost`. */
typedef struct {
    int64_t start, end, frame;
    bool lost;
} Run;

/* In rising order, without overlap. */
typedef struct {
    Run *at;
    size_t count, room;
} Runs;

/* octets[0] has the position `origin`. The first packet that is still needed begins at `packet`. */
typedef struct {
    uint8_t *octets;
    size_t room;
    int64_t origin, packet, received, end;
    Runs runs;
} Stream;

/* The runs of `out` are unacknowledged, and those of `in` have arrived beyond a gap. */
static Stream out, in;
static int64_t unsent;

static void insert_run(Runs *runs, size_t i, Run run)
{
    runs->at = grow(runs->at, &runs->room, runs->count + 1, sizeof run);
    memmove(runs->at + i + 1, runs->at + i, (runs->count++ - i) * sizeof run);
    runs->at[i] = run;
}

static void remove_run(Runs *runs, size_t i)
{
    memmove(runs->at + i, runs->at + i + 1, (--runs->count - i) * sizeof *runs->at);
}

/* Splits the run that has `position` inside it. Returns the index of the first run from there on. */
static size_t split_runs(Runs *runs, int64_t position)
{
    size_t i = 0;
    while (i < runs->count && runs->at[i].end <= position)
        i++;
    if (i < runs->count && runs->at[i].start < position) {
        insert_run(runs, i, runs->at[i]);
        runs->at[i++].end = position;
        runs->at[i].start = position;
    }
    return i;
}

static uint8_t *octet(const Stream *stream, int64_t position)
{
    return stream->octets + (position - stream->origin);
}

static void write_octets(Stream *stream, int64_t position, const uint8_t *octets, size_t size)
{
    if (stream->packet - stream->origin > stream->end - stream->packet) {
        memmove(stream->octets, octet(stream, stream->packet), stream->end - stream->packet);
        stream->origin = stream->packet;
    }
    stream->end = MAX(stream->end, position + (int64_t)size);
    stream->octets = grow(stream->octets, &stream->room, stream->end - stream->origin, 1);
    memcpy(octet(stream, position), octets, size);
}

static int64_t packet_end(const Stream *stream)
{
    const uint8_t *length = octet(stream, stream->packet);
    return stream->packet + 2 + length[0] + 256 * length[1];
}

static bool packet_whole(const Stream *stream)
{
    return stream->packet + 2 <= stream->received && packet_end(stream) <= stream->received;
}

/* The position with this offset that is nearest to `received`. */
static int64_t position_of(const Stream *stream, uint32_t offset)
{
    int64_t ahead = (uint32_t)(offset - stream->received);
    return stream->received + (ahead > INT32_MAX ? ahead - (INT64_C(1) << 32) : ahead);
}

static void empty_stream(Stream *stream, uint32_t offset)
{
    stream->origin = stream->packet = stream->received = stream->end = offset;
    stream->runs.count = 0;
}

void start_streams(uint32_t offset)
{
    empty_stream(&out, offset);
    empty_stream(&in, offset);
    unsent = offset;
}

void restart_streams(void)
{
    int abandoned = 0;
    for (; out.packet < unsent; abandoned++)
        out.packet = packet_end(&out);
    printf("abandoned packets=%d\n", abandoned);
    out.origin -= out.packet;
    out.end -= out.packet;
    out.packet = out.received = unsent = 0;
    out.runs.count = 0;
    empty_stream(&in, 0);
}

void queue_packet(const uint8_t *packet, size_t size)
{
    if (size > UINT16_MAX)
        fail("a packet has at most 65535 octets, and this one has %zu", size);
    write_octets(&out, out.end, (uint8_t[]){size % 256, size / 256}, 2);
    write_octets(&out, out.end, packet, size);
}

int64_t waiting_octets(void)
{
    int64_t sum = out.end - unsent;
    for (size_t i = 0; i < out.runs.count; i++)
        if (out.runs.at[i].lost)
            sum += out.runs.at[i].end - out.runs.at[i].start;
    return sum;
}

/* Lost octets go before new ones. The run is empty if nothing is ready. */
static Run next_run(void)
{
    for (size_t i = 0; i < out.runs.count; i++)
        if (out.runs.at[i].lost)
            return out.runs.at[i];
    return (Run){.start = unsent, .end = MIN(out.end, out.received + WINDOW)};
}

bool data_ready(void)
{
    Run run = next_run();
    return run.start < run.end;
}

bool data_unanswered(void)
{
    return out.received < unsent;
}

static void forget_sent(int64_t start, int64_t end)
{
    size_t i = split_runs(&out.runs, start);
    for (size_t after = split_runs(&out.runs, end); after > i; after--)
        remove_run(&out.runs, i);
}

void put_data(size_t room, int64_t frame)
{
    while (data_ready() && payload_size() + DATA_OVERHEAD < room) {
        Run run = next_run();
        int64_t most = MIN(room - payload_size() - DATA_OVERHEAD, MOST_BODY_OCTETS - 4);
        run = (Run){run.start, MIN(run.end, run.start + most), frame, false};
        put_message(DATA, (Fields){.data = {(uint32_t)run.start}});
        for (int64_t position = run.start; position < run.end; position++)
            put_item(*octet(&out, position));
        forget_sent(run.start, run.end);
        insert_run(&out.runs, split_runs(&out.runs, run.start), run);
        unsent = MAX(unsent, run.end);
    }
}

static void take_ack(const Message *ack, int64_t heard)
{
    int64_t received = position_of(&out, ack->as.ack.received), end = received;
    if (received < out.received || received > unsent)
        return;
    forget_sent(out.received, received);
    out.received = received;
    while (packet_whole(&out))
        out.packet = packet_end(&out);
    for (size_t i = 0; i < ack->items; i++) {
        int64_t start = received + (item(ack, i) & 0xFFFFFF);
        end = start + (item(ack, i) >> 24);
        forget_sent(start, end);
    }
    int64_t known = ack->items == MOST_RANGES ? end : unsent;
    for (size_t i = 0; i < out.runs.count && out.runs.at[i].start < known; i++)
        if (out.runs.at[i].frame <= heard)
            out.runs.at[i].lost = true;
}

void put_ack(void)
{
    put_message(ACK, (Fields){.ack = {(uint32_t)in.received}});
    for (size_t i = 0; i < MIN(in.runs.count, MOST_RANGES); i++) {
        Run run = in.runs.at[i];
        put_item((run.start - in.received) | (run.end - run.start) << 24);
    }
}

static void take_octets(int64_t position, const uint8_t *octets, size_t size)
{
    Run run = {.start = MAX(position, in.received), .end = MIN(position + (int64_t)size, in.received + WINDOW)};
    if (run.start >= run.end)
        return;
    write_octets(&in, run.start, octets + (run.start - position), run.end - run.start);
    size_t i = 0;
    while (i < in.runs.count && in.runs.at[i].end < run.start)
        i++;
    for (; i < in.runs.count && in.runs.at[i].start <= run.end; remove_run(&in.runs, i)) {
        run.start = MIN(run.start, in.runs.at[i].start);
        run.end = MAX(run.end, in.runs.at[i].end);
    }
    if (run.start == in.received)
        in.received = run.end;
    else
        insert_run(&in.runs, i, run);
}

/* Block by block, because the good octets of a damaged message are kept. */
static void take_data(const Frame *frame, const Message *data)
{
    int64_t position = position_of(&in, data->as.data.offset);
    size_t first = data->body + 4 - frame->payload, end = first + data->items;
    for (size_t at = first, size; at < end; at += size) {
        size = MIN(BLOCK_OCTETS - at % BLOCK_OCTETS, end - at);
        if (arrived(frame, at, size))
            take_octets(position + (int64_t)(at - first), frame->payload + at, size);
    }
    for (; packet_whole(&in); in.packet = packet_end(&in)) {
        printf("deliver");
        end_with_octets("packet", octet(&in, in.packet + 2), packet_end(&in) - in.packet - 2);
    }
}

int64_t frame_number(uint16_t sequence, int64_t latest)
{
    return latest - (uint16_t)(latest - sequence);
}

void take_stream_messages(const Frame *frame, Messages messages, int64_t heard)
{
    for (size_t i = 0; i < messages.count; i++)
        if (messages.at[i].code == ACK)
            take_ack(&messages.at[i], heard);
        else if (messages.at[i].code == DATA)
            take_data(frame, &messages.at[i]);
}
