/* Answers the calls of the MAC interop protocol, and passes each to the role of the case. */
#include "line.h"
#include "role.h"
#include "stream.h"

#include <stdio.h>

static const Role *role;

static void start(void)
{
    role = field_is("role", "station") ? &station : field_is("role", "user") ? &user : NULL;
    if (!role)
        fail("role must be station or user");
    start_streams(field_number("offset", 0, UINT32_MAX));
    role->start((Device){
        .address = field_number("address", 0, 254),
        .peer = field_number("peer", 0, 254),
        .carriers = field_number("carriers", 1, MOST_CARRIERS),
        .fastest_step = field_number("fastest_step", 0, SLOWEST_STEP),
        .session = field_number("session", 1, UINT16_MAX),
        .sequence = field_number("sequence", 0, UINT16_MAX),
        .seed = field_number("seed", 1, INT32_MAX),
    });
}

static const Role *started(void)
{
    if (!role)
        fail("a case must begin with start");
    return role;
}

static void answer(void)
{
    if (call_is("protocol")) {
        puts("capabilities version=1 roles=station,user name=c-mac presets=1");
    } else if (call_is("start")) {
        start();
    } else if (call_is("offer") && started()) {
        size_t size;
        const uint8_t *packet = field_octets("packet", &size);
        queue_packet(packet, size);
    } else if (call_is("heard") && started()) {
        Frame frame = read_frame();
        role->heard(&frame);
    } else if (call_is("free") && started()) {
        int64_t wake = role->free(field_number("time", 0, NEVER));
        if (wake != NEVER)
            printf("wake time=%lld\n", (long long)wake);
    } else if (call_is("sent") && started()) {
        role->sent(field_number("end", 0, NEVER));
    }
}

int main(void)
{
    while (read_call()) {
        answer();
        puts("done");
        fflush(stdout);
    }
    return 0;
}
