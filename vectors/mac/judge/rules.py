"""The rules that the judge knows. Each is a sentence of the air interface, under an entry of the register."""

from typing import NamedTuple


class Rule(NamedTuple):
    """What a breach is named after."""

    requirement: str
    section: str
    text: str


def _under(requirement: str, section: str, texts: dict[str, str]) -> dict[str, Rule]:
    return {name: Rule(requirement, section, text) for name, text in texts.items()}


RULES = {
    **_under("MAC-FRAMES", "16.1", {
        "header": "A MAC frame has K = 960, `last`, and the two addresses in `file_check`",
        "sequence": "`sequence` counts the sender's MAC frames",
        "basic-frame": "A basic frame has 1 bit at rate 1/2, with the subcarriers and the R of its control rate",
        "probe-frame": "A probe has the R of its control rate",
        "data-in-basic": "Only loaded frames carry `data`",
        "frame-size": "A loaded frame holds at most the blocks that fit 14 overheads, or 2",
        "time-unit": "A TU is 16 overheads of the slower of its own control rate and the one last heard",
        "addresses": "A frame between other addresses is ignored",
    }),
    **_under("MAC-MESSAGES", "16.2", {
        "ack": "`ack` gives the first missing octet and the first 12 runs beyond it",
        "message-format": "The payload is valid messages",
        "message-order": "`status` comes first, `ack` next once paired, and `data` last",
        "unknown-code": "A receiver skips codes that it does not know",
        "invalid-message": "A frame with an invalid message counts as lost",
        "damaged-frame": "Of a damaged frame, the whole messages and the good runs of `data` are kept, and no more",
        "heard": "`heard` names the last frame whose `status` arrived from the peer's session",
        "poll-answer": "A poll is answered",
        "hello": "`hello` gives the sender's subcarriers and its fastest control rate",
    }),
    **_under("MAC-STREAM", "16.3", {
        "stream": "`data` holds the stream's octets at its offset: each packet after its length",
        "window": "No octet is sent 2^23 or more beyond the last `received`",
        "delivery": "A packet is delivered once, in order, when the stream is whole up to its end",
        "stall": "A packet that waits is sent",
        "progress": "The link comes up, carries its packets and comes to rest",
    }),
    **_under("MAC-RETRANSMISSION", "16.3", {
        "data-poll": "Every frame with `data` sets `poll`",
        "selective-repeat": "Only lost octets are sent again",
        "twelve-ranges": "An `ack` with 12 ranges says nothing beyond the last of them",
        "lost-first": "Lost octets are sent again before new ones",
        "resend": "Lost octets are sent again, with no limit on the tries",
    }),
    **_under("SA-SETUP", "16.4", {
        "search-frame": "A search is basic frames with `hello`, `searching` and `poll`, back to back",
        "search-rounds": "Each round of a search adds the next slower control rate",
        "hello-answer": "A searching `hello` is answered by a basic frame that holds `hello` and polls",
        "search-end": "The search ends on a `hello` whose `heard` names a frame of this search, and only then",
        "control-rate": "A station takes the control rate at which it was heard, and uses only those that both have",
        "shared-carriers": "A station uses only the subcarriers that both have",
    }),
    **_under("MAC-SESSIONS", "16.4", {
        "sessions": "`status` has the station's session, and the one that it paired with or else heard last",
        "other-session": "A frame with another pair of sessions is not acted on",
        "restart": "When the peer has restarted, a station takes the next session, begins both streams at 0, and searches",
        "abandoned": "The packets that were begun and not acknowledged are counted as abandoned",
    }),
    **_under("MAC-RECOVERY", "16.4", {
        "poll-again": "While anything is unanswered, a station polls again 1 TU after its last poll ended",
        "link-lost": "A station searches when its oldest poll is unanswered after 4 TU, and not before",
        "loading-dropped": "A station that searches drops its loading",
        "idle": "An idle link sends nothing",
    }),
    **_under("SA-FEEDBACK", "16.5", {
        "probe": "After a search, a sender probes all shared subcarriers",
        "probe-again": "After 2 TU without `feedback`, the probe is repeated",
        "probe-tries": "After 3 tries without `feedback`, the sender searches",
        "feedback": "Each probe is answered with `feedback` on its band, in a basic frame that polls",
        "feedback-levels": "A group's level is floor(20 log10(its mean noise enhancement) + 0.5) + 200, from 0 to 255",
        "feedback-use": "A sender accepts any `feedback`, and loads no more than the channel that it shows can carry",
    }),
    **_under("SA-CONTROL", "16.6", {
        "table-number": "Each loading follows a `feedback`, and takes the next table number and the next serial",
        "switch": "Until it is confirmed, every loaded frame carries the table, holds `switch`, and polls",
        "confirm": "The receiver stores a table, and answers `confirm` with the serial of its `switch`",
        "switch-pause": "Data does not pause for a switch",
        "unread-table": "A receiver that lacks a named table sends `switch` with serial 0, in a basic frame that polls",
        "carry-table": "A peer that keeps no tables gets the table in every loaded frame",
    }),
    **_under("MU-ACCESS", "18.1", {
        "sounding": "A user that is named in a `sounding` sends a probe of all subcarriers with R = 16",
        "beacon": "A user ignores a beacon that has a failed block or is not for it",
        "unannounced": "A user sends only what a beacon announces for it, in that cycle",
        "start-time": "Start times count from the beacon's first sample, as the user receives it",
        "slot-header": "A slot has its interval's shape, the cycle as its `sequence` and `start_us` as its `file_check`",
        "grant-unused": "A user sends its share of each uplink slot that it is granted",
    }),
    **_under("MU-CONTROL", "18.2", {
        "demand": "`demand` gives the room that the rest of the queue would take",
        "demand-errors": "`demand` says whether a downlink share has had a failed block since the last",
        "share-loading": "A share has the layer, code and loading of its grant",
        "share-size": "A share's payload fits its whole blocks (17.1)",
        "share-order": "A share holds `status`, `ack`, `demand`, any `estimate`s, and then any `data`",
        "share-poll": "`poll` is set while the sender has data that is unacknowledged",
    }),
    **_under("MU-SETUP", "18.3", {
        "join-frame": "`join` is in a basic frame to address 0, with its session, and the cycle as `sequence`",
        "backoff": "A user lets fewer openings pass than its contention window, which starts at 4 and doubles up to 32",
        "backoff-random": "The backoff is drawn at random from a window that grows to 32",
        "join-pause": "After a try, a user resumes counting openings at the third beacon",
        "admission": "A user is admitted by an `admit` with its address and session, and then uses that pair of sessions",
        "other-network-session": "A share with another pair of sessions is ignored",
        "second-admission": "On a second `network_session`, a user takes its next session, begins at 0, and joins",
        "rejoin": "A user joins again when 16 beacons in a row have not named it, and not before",
    }),
    **_under("RANGING", "18.4", {
        "advance": "A share starts `advance_ns` early",
        "no-advance": "Neither probes nor `join` are advanced",
    }),
    **_under("MU-FEEDBACK", "18.5", {
        "estimates": "A user sends an `estimate` for each access point in its next shares, and skips probes until then",
        "estimate-points": "An estimate's points are the response, but for one common delay and phase",
    }),
    **_under("HANDOVER", "18.6", {
        "handover": "A handover is only a grant with other `heads`",
    }),
    **_under("MIXED-NETWORK", "18.8", {
        "other-numerology": "With another n than the network's, a user stays silent or follows `join` with its `hello`",
    }),
}  # fmt: skip
