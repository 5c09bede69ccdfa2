/* The two streams of a link, and their ARQ: section 16.3.
 * Positions and frame numbers have 64 bits here, so that only the messages wrap. */
#ifndef STREAM_H
#define STREAM_H

#include "message.h"

/* Both streams begin at `offset`, with nothing queued. */
void start_streams(uint32_t offset);

/* Both streams begin again at 0. Packets that were begun are abandoned, and the others stay queued. */
void restart_streams(void);

void queue_packet(const uint8_t *packet, size_t size);

/* Octets that are lost or were never sent, and whether any of them may be sent now. */
int64_t waiting_octets(void);
bool data_ready(void);

/* Whether octets were sent and not acknowledged. */
bool data_unanswered(void);

void put_ack(void);

/* Adds `data` to the payload of this frame, until it has `room` octets or nothing is ready. */
void put_data(size_t room, int64_t frame);

/* The number of the last frame up to `latest` that has this `sequence`. */
int64_t frame_number(uint16_t sequence, int64_t latest);

/* Takes a frame's `ack` and `data`, and delivers packets. `heard` is a frame number. */
void take_stream_messages(const Frame *frame, Messages messages, int64_t heard);

#endif
