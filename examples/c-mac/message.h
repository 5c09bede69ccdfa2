/* Packing and checking messages: sections 16.2 and 18.2. */
#ifndef MESSAGE_H
#define MESSAGE_H

#include "frame.h"

enum { STATUS = 1, HELLO, DATA, ACK, FEEDBACK, REQUEST, SWITCH, CONFIRM };
enum { BEACON = 9, OPENING, JOIN, ADMIT, SOUNDING, INTERVAL, GRANT, DEMAND, ESTIMATE };
enum { MOST_FIELDS = 7, MOST_RANGES = 12, ENVELOPE_OCTETS = 3, MOST_BODY_OCTETS = 65535 };

/* The fields that do not repeat, in the order sent. */
typedef union {
    uint32_t at[MOST_FIELDS];
    struct { uint32_t session, peer_session, heard, poll; } status;
    struct { uint32_t carriers, fastest_step, searching; } hello;
    struct { uint32_t offset; } data;
    struct { uint32_t received; } ack;
    struct { uint32_t lowest, highest, group_log2; } feedback;
    struct { uint32_t table, errors; } request;
    struct { uint32_t serial, table; } switching;
    struct { uint32_t serial; } confirm;
    struct { uint32_t cycle, carriers, heads; } beacon;
    struct { uint32_t start_us; } opening;
    struct { uint32_t session; } join;
    struct { uint32_t user, session, network_session; } admit;
    struct { uint32_t sender, start_us; } sounding;
    struct { uint32_t start_us, uplink, symbols, layers, reference_log2; } interval;
    struct { uint32_t user, heads, advance_ns, layer, coding, lowest, highest; } grant;
    struct { uint32_t octets, errors; } demand;
    struct { uint32_t cycle, head; } estimate;
} Fields;

typedef struct {
    int code;
    Fields as;
    const uint8_t *body;
    size_t items; /* How often the last field repeats. */
} Message;

typedef struct {
    const Message *at;
    size_t count;
} Messages;

/* The known messages that arrived, or none if one is invalid. They stay valid until this is called again. */
Messages read_messages(const Frame *frame);
const Message *find_message(Messages messages, int code);
uint64_t item(const Message *message, size_t index);

/* One payload is built at a time. Each item extends the last message. */
void put_message(int code, Fields fields);
void put_item(uint64_t value);
size_t payload_size(void);

/* Replaces the fields of the message that was put when the payload had this size. */
void revise_message(size_t position, Fields fields);

/* Ends a `frame` answer with the payload, and begins an empty one. */
void send_payload(void);

#endif
