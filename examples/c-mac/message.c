#include "message.h"

#include "line.h"

#include <string.h>

/* A field's values run from `least` to `most`. A `most` of 0 allows all that fit. */
static const struct Layout {
    struct { uint32_t bits, least, most; } fields[MOST_FIELDS];
    int item_bits;
} layouts[] = {
    [STATUS] = {{{16, 1, 0}, {16, 0, 0}, {16, 0, 0}, {1, 0, 0}}, 0},
    [HELLO] = {{{13, 1, 0}, {4, 0, SLOWEST_STEP}, {1, 0, 0}}, 0},
    [DATA] = {{{32, 0, 0}}, 8},
    [ACK] = {{{32, 0, 0}}, 48},
    [FEEDBACK] = {{{13, 1, 0}, {13, 1, 0}, {3, 0, 0}}, 8},
    [REQUEST] = {{{5, 1, 0}, {1, 0, 0}}, 0},
    [SWITCH] = {{{8, 0, 0}, {5, 1, 0}}, 0},
    [CONFIRM] = {{{8, 0, 0}}, 0},
    [BEACON] = {{{16, 0, 0}, {13, 1, 0}, {4, 1, 8}}, 0},
    [OPENING] = {{{16, 0, 0}}, 0},
    [JOIN] = {{{16, 1, 0}}, 0},
    [ADMIT] = {{{8, 1, 254}, {16, 1, 0}, {16, 1, 0}}, 0},
    [SOUNDING] = {{{8, 0, 254}, {16, 0, 0}}, 0},
    [INTERVAL] = {{{16, 0, 0}, {1, 0, 0}, {13, 1, 0}, {4, 1, 8}, {4, 1, 8}}, 0},
    [GRANT] = {{{8, 1, 254}, {8, 1, 0}, {16, 0, 0}, {3, 0, 0}, {3, 0, 6}, {13, 1, 0}, {13, 1, 0}}, 4},
    [DEMAND] = {{{24, 0, 0}, {1, 0, 0}}, 0},
    [ESTIMATE] = {{{16, 0, 0}, {8, 0, 7}}, 24},
};

static uint64_t get_bits(const uint8_t *octets, size_t first, size_t width)
{
    uint64_t value = 0;
    for (size_t i = 0; i < width; i++)
        value |= (uint64_t)(octets[(first + i) / 8] >> (first + i) % 8 & 1) << i;
    return value;
}

static void set_bits(uint8_t *octets, size_t first, size_t width, uint64_t value)
{
    for (size_t i = first; i < first + width; i++, value >>= 1)
        octets[i / 8] = (uint8_t)((octets[i / 8] & ~(1 << i % 8)) | (value & 1) << i % 8);
}

static size_t fixed_bits(int code)
{
    size_t sum = 0;
    for (int i = 0; i < MOST_FIELDS; i++)
        sum += layouts[code].fields[i].bits;
    return sum;
}

uint64_t item(const Message *message, size_t index)
{
    int width = layouts[message->code].item_bits;
    return get_bits(message->body, fixed_bits(message->code) + index * width, width);
}

static bool ranges_valid(const Message *ack)
{
    uint64_t end = 0;
    for (size_t i = 0; i < ack->items; i++) {
        uint64_t start = item(ack, i) & 0xFFFFFF, length = item(ack, i) >> 24;
        if (start <= end || !length)
            return false;
        end = start + length;
    }
    return ack->items <= MOST_RANGES;
}

static bool levels_valid(const Message *feedback)
{
    uint32_t lowest = feedback->as.feedback.lowest, highest = feedback->as.feedback.highest;
    uint32_t shift = feedback->as.feedback.group_log2;
    return lowest <= highest && feedback->items == ((highest - 1) >> shift) - ((lowest - 1) >> shift) + 1;
}

static bool subbands_valid(const Message *grant)
{
    uint64_t most = 0;
    for (size_t i = 0; i < grant->items; i++)
        most = MAX(most, item(grant, i));
    return most >= 1 && most <= 12 && grant->as.grant.lowest + grant->items <= grant->as.grant.highest + 1;
}

/* Fills in a message from its code and body. Returns whether it is valid. */
static bool unpack(Message *message, size_t length)
{
    const struct Layout *layout = &layouts[message->code];
    if (8 * length < fixed_bits(message->code))
        return false;
    size_t bit = 0;
    for (int i = 0; i < MOST_FIELDS; bit += layout->fields[i++].bits) {
        uint32_t value = message->as.at[i] = get_bits(message->body, bit, layout->fields[i].bits);
        if (value < layout->fields[i].least || (layout->fields[i].most && value > layout->fields[i].most))
            return false;
    }
    message->items = layout->item_bits ? (8 * length - bit) / layout->item_bits : 0;
    bit += message->items * layout->item_bits;
    size_t padding = 8 * length - bit;
    if (padding >= 8 || get_bits(message->body, bit, padding))
        return false;
    switch (message->code) {
    case ACK: return ranges_valid(message);
    case FEEDBACK: return levels_valid(message);
    case GRANT: return subbands_valid(message);
    case ESTIMATE: return message->items >= 2 && message->items <= 64;
    default: return true;
    }
}

Messages read_messages(const Frame *frame)
{
    static Message *list;
    static size_t room;
    const Messages none = {NULL, 0};
    size_t count = 0;
    for (size_t at = 0, length; at < frame->size; at += length) {
        int code = frame->payload[at];
        if (!arrived(frame, at, MIN(ENVELOPE_OCTETS, frame->size - at)) || (frame->type == SLOT && code == 0))
            break;
        if (at + ENVELOPE_OCTETS > frame->size)
            return none;
        length = get_bits(frame->payload + at, 8, 16);
        at += ENVELOPE_OCTETS;
        if (at + length > frame->size)
            return none;
        if (code < STATUS || code > ESTIMATE)
            continue;
        if (!arrived(frame, at, code == DATA ? MIN(length, 4) : length))
            continue;
        Message message = {.code = code, .body = frame->payload + at};
        if (!unpack(&message, length))
            return none;
        list = grow(list, &room, count + 1, sizeof *list);
        list[count++] = message;
    }
    return (Messages){list, count};
}

const Message *find_message(Messages messages, int code)
{
    for (size_t i = 0; i < messages.count; i++)
        if (messages.at[i].code == code)
            return &messages.at[i];
    return NULL;
}

/* The last message begins at the octet `last`, and its body has `bits` bits so far. */
static struct {
    uint8_t *octets;
    size_t size, room, last, bits;
} out;

static void extend_body(size_t bits)
{
    out.bits += bits;
    size_t length = (out.bits + 7) / 8, size = out.last + ENVELOPE_OCTETS + length;
    out.octets = grow(out.octets, &out.room, size, 1);
    memset(out.octets + out.size, 0, size - out.size);
    out.size = size;
    set_bits(out.octets + out.last, 8, 16, length);
}

void revise_message(size_t position, Fields fields)
{
    const struct Layout *layout = &layouts[out.octets[position]];
    for (size_t i = 0, bit = 0; i < MOST_FIELDS; bit += layout->fields[i++].bits)
        set_bits(out.octets + position + ENVELOPE_OCTETS, bit, layout->fields[i].bits, fields.at[i]);
}

void put_message(int code, Fields fields)
{
    out.last = out.size;
    out.bits = 0;
    extend_body(fixed_bits(code));
    out.octets[out.last] = (uint8_t)code;
    revise_message(out.last, fields);
}

void put_item(uint64_t value)
{
    size_t width = layouts[out.octets[out.last]].item_bits;
    extend_body(width);
    set_bits(out.octets + out.last + ENVELOPE_OCTETS, out.bits - width, width, value);
}

size_t payload_size(void)
{
    return out.size;
}

void send_payload(void)
{
    end_with_octets("payload", out.octets, out.size);
    out.size = 0;
}
