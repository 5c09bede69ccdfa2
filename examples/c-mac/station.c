/* One end of a standalone link: sections 16.4 to 16.6. */
#include "feedback.h"
#include "role.h"
#include "stream.h"

#include <stdio.h>
#include <string.h>

/* Local policy. */
enum { DAMAGED_FRAMES = 4, MARGIN_STEP_DB = 2, MOST_MARGIN_DB = 8 };

static struct {
    Device device;
    uint16_t peer_session, heard;
    bool paired;
    int step, heard_step, shared_carriers;

    /* Its own MAC frames, by `sequence`. The polls before the frame `unanswered` need no answer any more. */
    struct { int64_t end; uint8_t step; bool poll; } log[1 << 16];
    int64_t next_frame, unanswered, last_poll_end;
    bool sending_probe;

    struct { bool on; int64_t first_frame; int step, slowest; } search;
    struct { bool on; int highest, tries; int64_t end; } probe;

    /* `announced` is set from the first `switch` until its `confirm`. */
    Loading loading;
    bool loaded, announced, confirmed, peer_keeps_no_tables;
    uint8_t serial;
    int table, loaded_frames, margin_db;

    /* What it owes the peer. `request` is a table's number, or 0. */
    struct { bool answer, hello, feedback, confirm; uint8_t serial; int request; } due;
    Measurement measurement;
    int damaged_frames;
} s;

static int64_t time_unit(void)
{
    return 16 * (int64_t)control_rates[MAX(s.step, s.heard_step)].overhead_ns;
}

static void begin_search(void)
{
    s.search.on = true;
    s.search.first_frame = s.next_frame;
    s.search.step = s.search.slowest = s.device.fastest_step;
    s.loaded = s.announced = s.probe.on = false;
}

static void begin_probing(int highest)
{
    s.probe.on = true;
    s.probe.highest = highest;
    s.probe.tries = s.loaded_frames = 0;
}

static void start(Device device)
{
    memset(&s, 0, sizeof s);
    s.device = device;
    s.next_frame = device.sequence;
    begin_search();
}

/* Returns whether the frame has the link's pair of sessions. */
static bool take_status(const Frame *frame, const Message *status)
{
    uint16_t session = status->as.status.session;
    bool echoes = status->as.status.peer_session == s.device.session;
    if (s.paired && echoes && session != s.peer_session) {
        s.device.session = next_session(s.device.session);
        s.paired = echoes = s.due.confirm = false;
        s.due.request = 0;
        restart_streams();
        begin_search();
    }
    if (!s.paired) {
        s.peer_session = session;
        s.paired = echoes;
    }
    if (session == s.peer_session)
        s.heard = frame->sequence;
    return echoes;
}

static void end_search(const Message *hello, int64_t heard)
{
    s.search.on = false;
    s.step = MAX(s.log[(uint16_t)heard].step, hello->as.hello.fastest_step);
    s.shared_carriers = MIN(s.device.carriers, (int)hello->as.hello.carriers);
    s.unanswered = s.next_frame;
    begin_probing(s.shared_carriers);
}

static void take_feedback(const Message *feedback)
{
    int narrow = MIN(control_rates[s.step].basic_carriers, s.shared_carriers);
    Loading loading;
    if (!choose_loading(&loading, feedback, s.probe.highest, s.margin_db)) {
        if (s.probe.highest > narrow) {
            begin_probing(narrow);
            return;
        }
        robust_loading(&loading, narrow);
    }
    s.loading = loading;
    s.loaded = true;
    s.probe.on = false;
    s.announced = s.confirmed = false;
}

static void take_message(const Frame *frame, const Message *message, int64_t heard)
{
    const Fields *as = &message->as;
    switch (message->code) {
    case HELLO:
        if (s.search.on && heard >= s.search.first_frame)
            end_search(message, heard);
        break;
    case FEEDBACK:
        if (s.probe.on && s.probe.tries)
            take_feedback(message);
        break;
    case REQUEST:
        if (s.loaded && !s.probe.on && (int)as->request.table == s.table) {
            s.margin_db = as->request.errors ? MIN(s.margin_db + MARGIN_STEP_DB, MOST_MARGIN_DB) : 0;
            begin_probing(s.shared_carriers);
        }
        break;
    case SWITCH:
        if (frame->loading == TABLE && (int)as->switching.table == frame->table) {
            s.due.confirm = true;
            s.due.serial = as->switching.serial;
        } else if (frame->loading == UNIFORM && as->switching.serial == 0)
            s.peer_keeps_no_tables = true;
        break;
    case CONFIRM:
        if (s.announced && as->confirm.serial == s.serial) {
            s.announced = false;
            s.confirmed = true;
        }
        break;
    }
}

static void count_damage(const Frame *frame)
{
    s.damaged_frames = frame->damaged ? s.damaged_frames + 1 : 0;
    if (s.damaged_frames == DAMAGED_FRAMES) {
        s.due.request = frame->table;
        s.damaged_frames = 0;
    }
}

static void heard(const Frame *frame)
{
    if (frame->type == PROBE) {
        s.heard_step = frame->step;
        measure_probe(&s.measurement, frame);
        s.due.feedback = true;
        return;
    }
    bool for_us = frame->receiver == s.device.address || frame->receiver == EVERYONE;
    if (frame->type != MAC || !for_us || frame->sender != s.device.peer)
        return;
    if (s.paired && frame->table)
        count_damage(frame);
    Messages messages = read_messages(frame);
    if (!messages.count || messages.at[0].code != STATUS)
        return;

    const Message *status = &messages.at[0], *hello = find_message(messages, HELLO);
    s.heard_step = frame->step;
    s.due.answer |= status->as.status.poll;
    s.due.hello |= hello && hello->as.hello.searching;
    if (!take_status(frame, status))
        return;

    int64_t last_heard = frame_number(status->as.status.heard, s.next_frame - 1);
    s.unanswered = MAX(s.unanswered, last_heard + 1);
    if (frame->loading == TABLE && frame->table)
        printf("store table=%d\n", frame->table);
    for (size_t i = 1; i < messages.count; i++)
        take_message(frame, &messages.at[i], last_heard);
    take_stream_messages(frame, messages, last_heard);
}

/* Begins a MAC frame with what every one of them holds. */
static void begin_frame(int step, bool poll)
{
    uint16_t sequence = (uint16_t)s.next_frame++;
    s.log[sequence].step = step;
    s.log[sequence].poll = poll;
    s.sending_probe = false;
    begin_mac_frame(step, sequence, s.device.address, s.device.peer);
    put_message(STATUS, (Fields){.status = {s.device.session, s.peer_session, s.heard, poll}});
    if (s.paired)
        put_ack();
    if (s.due.confirm)
        put_message(CONFIRM, (Fields){.confirm = {s.due.serial}});
    s.due.answer = s.due.confirm = false;
}

static void send_basic(int step, bool poll)
{
    begin_frame(step, poll);
    if (s.search.on || s.due.hello)
        put_message(HELLO, (Fields){.hello = {s.device.carriers, s.device.fastest_step, s.search.on}});
    if (s.due.feedback)
        put_feedback(&s.measurement);
    if (s.due.request)
        put_message(REQUEST, (Fields){.request = {s.due.request, true}});
    s.due.hello = s.due.feedback = false;
    s.due.request = 0;
    write_basic_loading(step);
    send_payload();
}

static void send_search(void)
{
    send_basic(s.search.step, true);
    if (s.search.step++ == s.search.slowest) {
        s.search.step = s.device.fastest_step;
        s.search.slowest = MIN(s.search.slowest + 1, SLOWEST_STEP);
    }
}

/* A loading gets its serial and number when it first goes on the air. */
static void send_loaded(void)
{
    if (!s.confirmed && !s.announced) {
        s.announced = true;
        s.serial++;
        s.table = s.table % 31 + 1;
    }
    bool with_table = !s.confirmed || s.peer_keeps_no_tables;
    begin_frame(s.step, true);
    if (!s.confirmed)
        put_message(SWITCH, (Fields){.switching = {s.serial, s.table}});
    put_data(loaded_room(&s.loading, s.step), s.next_frame - 1);
    printf(" loading=%s loading_value=%d", with_table ? "table" : "stored", s.table);
    write_loading(&s.loading, with_table);
    send_payload();
    if (++s.loaded_frames >= 1024 && !s.probe.on) {
        s.margin_db = MAX(s.margin_db - MARGIN_STEP_DB, 0);
        begin_probing(s.shared_carriers);
    }
}

/* The end of the oldest poll without an answer. */
static int64_t oldest_poll(void)
{
    for (; s.unanswered < s.next_frame; s.unanswered++)
        if (s.log[(uint16_t)s.unanswered].poll)
            return s.log[(uint16_t)s.unanswered].end;
    return NEVER;
}

static int64_t on_free(int64_t now)
{
    int64_t oldest = s.search.on ? NEVER : oldest_poll();
    bool waiting = oldest != NEVER || data_unanswered() || s.announced;
    int64_t give_up = oldest == NEVER ? NEVER : oldest + 4 * time_unit();
    int64_t poll_again = waiting ? s.last_poll_end + time_unit() : NEVER;
    int64_t probe_again = !s.probe.on ? NEVER : s.probe.tries ? s.probe.end + 2 * time_unit() : now;
    if (now >= give_up || (now >= probe_again && s.probe.tries == 3))
        begin_search();

    if (s.search.on)
        send_search();
    else if (s.due.hello || s.due.feedback || s.due.request)
        send_basic(s.step, true);
    else if (now >= probe_again) {
        send_probe(s.step, s.probe.highest, control_rates[s.step].probe_references);
        s.sending_probe = true;
        s.probe.tries++;
    } else if (s.loaded && (data_ready() || (s.announced && now >= poll_again)))
        send_loaded();
    else if (s.due.answer || s.due.confirm || now >= poll_again)
        send_basic(s.step, now >= poll_again);
    else
        return MIN(give_up, MIN(poll_again, probe_again));
    return NEVER;
}

static void sent(int64_t end)
{
    uint16_t sequence = (uint16_t)(s.next_frame - 1);
    if (s.sending_probe)
        s.probe.end = end;
    else if (s.log[sequence].poll)
        s.last_poll_end = s.log[sequence].end = end;
}

const Role station = {start, heard, on_free, sent};
