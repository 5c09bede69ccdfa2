/* A user of a network: sections 18.1 to 18.6. */
#include "feedback.h"
#include "role.h"
#include "stream.h"

#include <stdio.h>
#include <string.h>

/* A frame to send. The uplink of one cycle reaches into the next, so each keeps its own cycle and grant. */
typedef struct {
    enum { JOINING, PROBING, SHARE } kind;
    int64_t time, cycle;
    Fields interval;
    int layer;
    Loading loading;
} Turn;

static struct {
    Device device;
    uint16_t network_session, heard;
    int64_t cycle;
    int step, unnamed_beacons;
    struct { bool on; int window, backoff, pause; } join;
    Turn turns[8];
    size_t turn_count;
    bool errors;
    Estimates estimates;
    int next_head;
} u;

/* The generator of Park and Miller, whose high bits are the better ones. */
static int random_below(int limit)
{
    u.device.seed = (uint64_t)u.device.seed * 48271 % INT32_MAX;
    return (int)((uint64_t)u.device.seed * limit / INT32_MAX);
}

static void begin_joining(void)
{
    u.join.on = true;
    u.join.window = 4;
    u.join.backoff = random_below(u.join.window);
    u.join.pause = 0;
}

static void start(Device device)
{
    memset(&u, 0, sizeof u);
    u.device = device;
    random_below(1); /* The first number from a small seed is small. */
    begin_joining();
}

static void plan(Turn turn, const Frame *beacon, int64_t start_us, int64_t advance_ns)
{
    turn.time = beacon->start + 1000 * start_us - advance_ns;
    turn.cycle = u.cycle;
    if (u.turn_count < COUNT(u.turns))
        u.turns[u.turn_count++] = turn;
}

static void take_opening(const Frame *beacon, const Message *opening)
{
    if (!u.join.on || u.join.pause || u.join.backoff-- > 0)
        return;
    plan((Turn){.kind = JOINING}, beacon, opening->as.opening.start_us, 0);
    u.join.window = MIN(2 * u.join.window, 32);
    u.join.backoff = random_below(u.join.window);
    u.join.pause = 3;
}

static void take_admit(const Message *admit)
{
    if (!u.network_session || admit->as.admit.network_session == u.network_session) {
        u.network_session = admit->as.admit.network_session;
        return;
    }
    u.device.session = next_session(u.device.session);
    u.network_session = u.heard = 0;
    u.turn_count = 0;
    restart_streams();
    begin_joining();
}

static void take_uplink_grant(const Frame *beacon, const Message *interval, const Message *grant)
{
    int lowest = grant->as.grant.lowest, width = grant->as.grant.highest - lowest + 1;
    Turn turn = {.kind = SHARE, .interval = interval->as, .layer = grant->as.grant.layer};
    turn.loading = (Loading){lowest, grant->as.grant.highest, &codings[grant->as.grant.coding], {0}};
    for (int j = 0; j < width; j++)
        turn.loading.bits[lowest + j] = item(grant, j * grant->items / width);
    trim_band(&turn.loading);
    if (share_room(&turn.loading, interval->as.interval.symbols))
        plan(turn, beacon, interval->as.interval.start_us, grant->as.grant.advance_ns);
}

/* Whether each grant follows an `interval` that has its layer, and lies within the numerology. */
static bool grants_valid(Messages messages)
{
    uint32_t layers = 0;
    for (const Message *m = messages.at; m < messages.at + messages.count; m++)
        if (m->code == INTERVAL)
            layers = m->as.interval.layers;
        else if (m->code == GRANT && (m->as.grant.layer >= layers || (int)m->as.grant.highest > u.device.carriers))
            return false;
    return true;
}

/* Plans the probes and shares of an admitted user. Returns whether the beacon has any for it. */
static bool take_turns(const Frame *beacon, Messages messages)
{
    const Message *interval = NULL;
    bool named = false;
    for (const Message *m = messages.at; m < messages.at + messages.count; m++)
        if (m->code == INTERVAL)
            interval = m;
        else if (m->code == SOUNDING && (int)m->as.sounding.sender == u.device.address) {
            named = true;
            plan((Turn){.kind = PROBING}, beacon, m->as.sounding.start_us, 0);
        } else if (m->code == GRANT && (int)m->as.grant.user == u.device.address) {
            named = true;
            if (interval->as.interval.uplink)
                take_uplink_grant(beacon, interval, m);
        }
    return named;
}

static void take_beacon(const Frame *frame)
{
    if (frame->sender != 0 || frame->receiver != EVERYONE || frame->damaged)
        return;
    Messages messages = read_messages(frame);
    if (!messages.count || messages.at[0].code != BEACON || !grants_valid(messages))
        return;
    if ((int)messages.at[0].as.beacon.carriers != u.device.carriers)
        return;
    u.cycle += (uint16_t)(messages.at[0].as.beacon.cycle - u.cycle);
    u.step = frame->step;
    u.join.pause = MAX(u.join.pause - 1, 0);

    bool admitted = false;
    for (const Message *m = messages.at; m < messages.at + messages.count; m++)
        if (m->code == ADMIT && (int)m->as.admit.user == u.device.address && m->as.admit.session == u.device.session) {
            take_admit(m);
            admitted = true;
        }
    if (u.network_session && (take_turns(frame, messages) || admitted)) {
        u.join.on = false;
        u.unnamed_beacons = 0;
    } else if (!u.join.on && ++u.unnamed_beacons == 16)
        begin_joining();
    for (const Message *m = messages.at; m < messages.at + messages.count; m++)
        if (m->code == OPENING)
            take_opening(frame, m);
}

static void take_share(const Frame *frame)
{
    u.errors |= frame->damaged;
    Messages messages = read_messages(frame);
    if (!messages.count || messages.at[0].code != STATUS)
        return;
    const Fields *as = &messages.at[0].as;
    if (as->status.session != u.network_session || as->status.peer_session != u.device.session)
        return;
    u.heard = frame->sequence;
    take_stream_messages(frame, messages, frame_number(as->status.heard, u.cycle));
}

static void heard(const Frame *frame)
{
    if (frame->type == MAC)
        take_beacon(frame);
    else if (frame->type == SLOT)
        take_share(frame);
    else if (u.network_session && u.next_head == u.estimates.heads) {
        measure_combs(&u.estimates, (uint16_t)u.cycle, u.device.carriers);
        u.next_head = 0;
    }
}

static void send_join(const Turn *turn)
{
    begin_mac_frame(u.step, (uint16_t)turn->cycle, u.device.address, 0);
    write_basic_loading(u.step);
    put_message(JOIN, (Fields){.join = {u.device.session}});
    send_payload();
}

static void send_share(const Turn *turn)
{
    const Fields *slot = &turn->interval;
    size_t room = share_room(&turn->loading, slot->interval.symbols);
    put_message(STATUS, (Fields){{0}});
    put_ack();
    size_t demand = payload_size();
    put_message(DEMAND, (Fields){{0}});
    while (u.next_head < u.estimates.heads && payload_size() + ESTIMATE_OCTETS <= room)
        put_estimate(&u.estimates, u.next_head++);
    put_data(room, turn->cycle);

    /* Both depend on the data that follows them. */
    revise_message(0, (Fields){.status = {u.device.session, u.network_session, u.heard, data_unanswered()}});
    revise_message(demand, (Fields){.demand = {MIN(waiting_octets(), 0xFFFFFF), u.errors}});
    u.errors = false;

    printf("frame frame_type=slot step=%d sequence=%d file_check=%d", u.step, (uint16_t)turn->cycle,
           (int)slot->interval.start_us);
    printf(" length=%d emitters=%d reference_symbols=%d layer=%d", (int)slot->interval.symbols,
           (int)slot->interval.layers, 1 << slot->interval.reference_log2, turn->layer);
    write_loading(&turn->loading, true);
    send_payload();
}

static int64_t on_free(int64_t now)
{
    int64_t wake = NEVER;
    for (size_t i = u.turn_count; i-- > 0;) {
        if (u.turns[i].time > now) {
            wake = MIN(wake, u.turns[i].time);
            continue;
        }
        Turn turn = u.turns[i];
        u.turns[i] = u.turns[--u.turn_count];
        if (turn.time < now)
            continue; /* A late frame would collide with another user's. */
        if (turn.kind == JOINING)
            send_join(&turn);
        else if (turn.kind == PROBING)
            send_probe(u.step, u.device.carriers, 16);
        else
            send_share(&turn);
        return NEVER;
    }
    return wake;
}

static void sent(int64_t end)
{
    (void)end;
}

const Role user = {start, heard, on_free, sent};
