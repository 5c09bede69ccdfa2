/* What a role does on each call of the protocol. */
#ifndef ROLE_H
#define ROLE_H

#include "frame.h"

/* The fields of `start`. */
typedef struct {
    int address, peer, carriers, fastest_step;
    uint16_t session, sequence;
    uint32_t seed;
} Device;

typedef struct {
    void (*start)(Device device);
    void (*heard)(const Frame *frame);
    /* Sends a frame or not. Returns when to wake, which is NEVER after a frame. */
    int64_t (*free)(int64_t now);
    void (*sent)(int64_t end);
} Role;

extern const Role station, user;

static inline uint16_t next_session(uint16_t session)
{
    return session == UINT16_MAX ? 1 : session + 1;
}

#endif
