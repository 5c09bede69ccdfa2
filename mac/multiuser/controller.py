"""The network's end of all links. It sits in the one site (proposal 6.2), or coordinates several (proposal 6.3)."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from owc._base.aliases import method_of
from owc._base.model import FieldError
from owc.mac.codec import pack_messages
from owc.mac.control_rates import BLOCK
from owc.mac.fields import Message
from owc.mac.frames import BROADCAST, SEQUENCES
from owc.mac.link import next_session
from owc.mac.messages import Data, Feedback, Hello
from owc.mac.multiuser.allocation import Allocation, Claim, allocate, claimed_us, claims_of, span_us
from owc.mac.multiuser.association import Association
from owc.mac.multiuser.control_plane import ControlPlane, Coordinator, Scheduler, UserState
from owc.mac.multiuser.cycles import (
    CycleSettings,
    cycle_length_us,
    longest_beacon_ns,
    needed_cycle_us,
    shortest_cycle_us,
    uplink_us,
)
from owc.mac.multiuser.fitting import fit, subband_count
from owc.mac.multiuser.fronthaul import Arrival, Feed, Fill, Relay, Weights
from owc.mac.multiuser.messages import (
    MAX_ACCESS_POINTS,
    NETWORK,
    Admit,
    Beacon,
    Join,
    Opening,
    Partial,
    Sounding,
)
from owc.mac.multiuser.schedulers import NARROWEST_BAND, check_turns
from owc.mac.multiuser.timetable import Formats
from owc.phy.coding.blocks import bytes_in_blocks

_OPENING_CYCLES = 4
"""One cycle in so many has an opening, however busy it is."""
_RUSH_CYCLES = 4
"""For so many cycles after a `join`, more users are expected."""
_AT_ONCE = 4
"""The most admissions, uplink soundings and openings in one beacon."""
_FIXED_OCTETS, _SHARE_OCTETS = 15 + _AT_ONCE * (8 + 6 + 5), 8 + 11
"""Of a beacon: for all of those, and for an interval with a grant but for its bits."""

Probe = Sounding | Partial


# spec: MULTIUSER-LINK, COORDINATED-LINK
class Controller:
    """Call `plan` once a cycle and `fill` before each of its downlink slots, and give `hear` each report of a site.

    `access_points` counts those of each site. `session` must be far from those of its earlier lives.
    """

    def __init__(
        self,
        formats: Formats,
        access_points: Sequence[int],
        scheduler: Scheduler,
        coordinator: Coordinator,
        settings: CycleSettings | None = None,
        session: int = 1,
        fronthaul_us: float = 0.0,
    ) -> None:
        if min(access_points, default=0) < 1 or sum(access_points) > MAX_ACCESS_POINTS:
            raise FieldError(
                "access_points",
                f"must be 1 or more each and at most {MAX_ACCESS_POINTS} in all, got {list(access_points)}",
            )
        self.formats, self.settings, self._session = formats, settings or CycleSettings(), session - 1
        self.sites = [site for site, count in enumerate(access_points) for _ in range(count)]
        """The site of each access point."""
        self.cycle_us = cycle_length_us(formats, self.settings)
        """The longest."""
        self.planned_us = 0
        """The length of the cycle that was planned last."""
        self.unfilled: dict[int, Allocation] = {}
        """That cycle's downlink slots, by their start in µs."""
        self.associations: dict[int, Association] = {}
        self._scheduler, self._coordinator, self._cycle = scheduler, coordinator, 0
        self._serving_access_point = method_of(coordinator, Coordinator.serving_access_point)
        self._shortest_us = shortest_cycle_us(formats, self.settings, fronthaul_us)
        self._now_us = self._uplink_ends_us = self._joined_cycle = 0
        self._sounded_us = defaultdict[int, int](int)
        """When the access points last probed so many subcarriers."""
        self._full = [False, False]
        """Whether the longest cycle was too short for the last downlink, and for the last uplink."""
        self._weights: dict[int, list[Weights]] = {}
        self._probe_us, self._opening_us = span_us(formats.probe_ns), span_us(formats.opening_ns)
        self._most_users = self._users_in_a_beacon()
        formats.probe(NETWORK, 0, len(self.sites))  # The band must be wide enough for the combs.

    def offer(self, user: int, packet: bytes) -> None:
        """Queue a packet for a user, which need not have joined yet."""
        self._association(user).offer(packet)

    def hear(self, report: Sequence[Message]) -> list[tuple[int, bytes]]:
        """Take a report, and return the packets that it completes, each after its user."""
        match report:
            case [Arrival(user=user), Join(session=session)]:
                self._join(user, session, self.formats.carriers)
            case [Arrival(user=user), Join(session=session), Hello(carriers=carriers)]:
                with suppress(FieldError):  # Too few subcarriers for the combs.
                    self.formats.probe(NETWORK, 0, len(self.sites), min(carriers, self.formats.carriers))
                    self._join(user, session, min(carriers, self.formats.carriers))
            case [Arrival(user=user) as arrival, Feedback() as feedback] if user in self.associations:
                self.associations[user].take_probe(arrival, feedback)
            case [Relay(user=user) as relay, *messages] if user in self.associations:
                return [(user, packet) for packet in self.associations[user].take_share(relay, messages)]
        return []

    # spec: MU-CONTROL, CO-CONTROL, HANDOVER
    def plan(self) -> list[Message]:
        """The next cycle's order for all sites, which is its beacon."""
        self._cycle, self._now_us = self._cycle + 1, self._now_us + self.planned_us
        present = {user: each for user, each in self.associations.items() if each.present}
        new = dict([(user, each) for user, each in present.items() if not each.confirmed][:_AT_ONCE])
        confirmed = {user: each for user, each in present.items() if each.confirmed}
        active = confirmed | new
        for association in active.values():
            association.begin_cycle(self._now_us, self.planned_us / self.cycle_us)
            association.serving = [
                access_point if responses is None else self._serving_access_point(responses, access_point)
                for responses, access_point in zip(association.responses, association.serving, strict=True)
            ]
        beacon: list[Message] = [
            Beacon(cycle=self._cycle % SEQUENCES, carriers=self.formats.carriers, heads=len(self.sites))
        ]
        for user, each in new.items():
            beacon.append(Admit(user=user, session=each.link.peer_session, network_session=each.link.session))

        if self._full[False]:
            confirmed = {
                n: each for n, each in confirmed.items() if each.link.sender.busy or each.link.owes_answer
            }
        down, up = self._claims(confirmed, uplink=False), self._claims(active, uplink=True)
        down_probes, up_probes = self._downlink_probes(active), self._uplink_probes(active)
        rush = not active or self._cycle - self._joined_cycle <= _RUSH_CYCLES
        openings = self._openings(up_probes, rush=rush)
        more = [*beacon, *down_probes, *up_probes, *[Opening(start_us=0)] * _AT_ONCE]
        beacon_ns = self._beacon_ns(_octets(more, [*down, *up]))
        down_us = self._probe_us * len(down_probes)
        up_us = self._probe_us * len(up_probes) + self._opening_us * openings

        busy_us = self._uplink_ends_us - self._now_us
        claimed = [claimed_us(each, self.formats, headroom=True) for each in (down, up)]
        needed_us = needed_cycle_us(beacon_ns, claimed[False] + down_us, claimed[True] + up_us, busy_us)
        self.planned_us = min(max(needed_us, self._shortest_us), self.cycle_us)
        self._full = [
            claimed_us(claims, self.formats, headroom=False) + other_us > self.cycle_us
            for claims, other_us in ((down, span_us(beacon_ns) + down_us), (up, up_us))
        ]
        beacon += self._uplink(up, up_probes, up_us)
        return beacon + self._downlink(down, down_probes, beacon)

    # spec: NETWORK-LATENCY, FRONTHAUL
    def fill(self, start_us: int) -> dict[int, list[Message]]:
        """One of the `unfilled` slots, with all that has been offered by now: a datagram for each site with a part."""
        slot, datagrams = self.unfilled.pop(start_us), dict[int, list[Message]]()
        for grant, room in zip(slot.grants, slot.rooms, strict=True):
            if (association := self.associations[grant.user]).confirmed:
                payload = association.link.compose(self._cycle, (), room, poll=association.link.sender.busy)
                for site in sorted({self.sites[each] for each in grant.access_points}):
                    datagram = datagrams.setdefault(
                        site, [Fill(cycle=self._cycle % SEQUENCES, start_us=start_us)]
                    )
                    weights = [each for each in self._weights[grant.user] if self.sites[each.head] == site]
                    datagram += [Feed(user=grant.user), *weights, *payload]
        return datagrams

    # spec: MIXED-NETWORK
    def _join(self, user: int, session: int, carriers: int) -> None:
        if carriers < NARROWEST_BAND:
            return
        association, self._joined_cycle = self._association(user), self._cycle
        if session != association.link.peer_session:
            self._session = next_session(self._session)
            association.link.restart(self._session)
            association.link.pair(session)
        association.join(carriers)

    def _is_due(self, sounded_us: int) -> bool:
        return self._now_us - sounded_us >= self.settings.sounding_cycles * self.cycle_us

    # spec: MIXED-NETWORK
    def _downlink_probes(self, active: dict[int, Association]) -> list[Probe]:
        """At most one, for the users with one number of subcarriers: those that have waited longest."""
        due = {
            each.carriers
            for each in active.values()
            if each.responses[False] is None or self._is_due(self._sounded_us[each.carriers])
        }
        if not due:
            return []
        carriers = min(sorted(due), key=lambda each: self._sounded_us[each])
        self._sounded_us[carriers] = self._now_us
        for association in (each for each in active.values() if each.carriers == carriers):
            association.owed_estimates = self._cycle % SEQUENCES
        if carriers < self.formats.carriers:
            return [Partial(start_us=0, carriers=carriers)]
        return [Sounding(sender=NETWORK, start_us=0)]

    def _uplink_probes(self, active: dict[int, Association]) -> list[Sounding]:
        """For those that have waited longest, in a quarter of a cycle like the last."""
        due = [
            user
            for user, each in sorted(active.items(), key=lambda item: item[1].sounded_us)
            if each.responses[True] is None or self._is_due(each.sounded_us)
        ][: min(max(self.planned_us // 4 // self._probe_us, 1), _AT_ONCE)]
        for user in due:
            active[user].sounded_us = self._now_us
        return [Sounding(sender=user, start_us=0) for user in due]

    def _openings(self, probes: Sequence[Sounding], *, rush: bool) -> int:
        """Those that the cycle must hold. Any time that is left over holds more."""
        spare_us = self.cycle_us // 2 - self._probe_us * len(probes)
        many = min(spare_us // self._opening_us, _AT_ONCE) if rush and not self._full[True] else 0
        return max(many, int(self._cycle % _OPENING_CYCLES == 1))

    def _uplink(self, claims: list[Claim], probes: list[Sounding], reserved_us: int) -> list[Message]:
        """Slots come first, so that they keep their times from cycle to cycle. Then probes, and then openings."""
        start_us, end_us = uplink_us(self.planned_us)
        span = range(max(start_us, self._uplink_ends_us - self._now_us), end_us - reserved_us)
        slots, messages, start_us = self._lay_out(claims, probes, span)
        for user in {grant.user for slot in slots for grant in slot.grants} | {
            each.sender for each in probes
        }:
            self.associations[user].unanswered += 1
        starts_us = range(start_us, end_us - self._opening_us + 1, self._opening_us)[:_AT_ONCE]
        self._uplink_ends_us = self._now_us + start_us + self._opening_us * len(starts_us)
        return [*messages, *(Opening(start_us=each) for each in starts_us)]

    def _downlink(self, claims: list[Claim], probes: Sequence[Probe], beacon: list[Message]) -> list[Message]:
        start_us = span_us(self._beacon_ns(_octets([*beacon, *probes], claims)))
        span = range(start_us, self.planned_us - self._probe_us * len(probes))
        slots, messages, _ = self._lay_out(claims, probes, span)
        self.unfilled = {slot.interval.start_us: slot for slot in slots}
        return messages

    def _lay_out(
        self, claims: list[Claim], probes: Sequence[Probe], span: range
    ) -> tuple[list[Allocation], list[Message], int]:
        """The slots in `span`, the messages that announce them and the probes after them, and where those end."""
        (slots, start_us), messages = allocate(claims, span, self.formats), list[Message]()
        for slot in slots:
            messages += [slot.interval, *slot.grants]
            for grant, room in zip(slot.grants, slot.rooms, strict=True):
                self.associations[grant.user].note_share(self._cycle, self._now_us, slot.interval, room)
        for probe in probes:
            messages.append(probe.replace(start_us=start_us))
            start_us += self._probe_us
        return slots, messages, start_us

    # spec: CONTROL-PLANE, CO-ACCESS
    def _claims(self, associations: dict[int, Association], *, uplink: bool) -> list[Claim]:
        states: dict[int, UserState] = {}
        for user, association in sorted(associations.items(), key=lambda item: item[1].served[uplink]):
            state = association.state(uplink, self._now_us, headroom=not self._full[uplink])
            if state and len(states) < self._most_users:
                states[user] = state
        if not states:
            return []
        symbols = int(1000 * self.cycle_us / self.formats.symbol_ns)
        plane = ControlPlane(self._cycle, uplink, self.formats.carriers, states, symbols)
        turns = self._scheduler(plane, self._coordinator.groups(plane))
        check_turns(turns, plane, len(self.sites))
        fitted = [fit(turn, plane, self.formats, ranging=self.settings.ranging) for turn in turns]
        for user in states.keys() - {grant.user for turn in fitted for grant in turn.grants}:
            associations[user].served[uplink] = self._cycle  # Out of reach, it must not block the others.
        if not uplink:
            self._weights = {user: each for turn in fitted for user, each in turn.weights.items()}
        requests = {user: associations[user].request(uplink, state) for user, state in states.items()}
        return list(claims_of(fitted, requests, self.formats, uplink=uplink))

    def _association(self, user: int) -> Association:
        if not NETWORK < user < BROADCAST:
            raise FieldError("user", f"must be from 1 to {BROADCAST - 1}, got {user}")
        if user not in self.associations:
            self.associations[user] = Association(self.formats.carriers, len(self.sites))
        return self.associations[user]

    def _beacon_ns(self, octets: int) -> int:
        return self.formats.frame(NETWORK, [Data(offset=0, octets=bytes(max(octets - 7, 0)))], 0).duration_ns

    def _users_in_a_beacon(self) -> int:
        """How many can have a share in each direction, if the beacon is to end before the uplink begins."""
        blocks, longest_ns = 1, longest_beacon_ns(self.cycle_us)
        while blocks < 64 and self._beacon_ns(bytes_in_blocks(blocks + 1, BLOCK)) <= longest_ns:
            blocks += 1
        each = 2 * (_SHARE_OCTETS + subband_count(self.formats.carriers) // 2)
        return (bytes_in_blocks(blocks, BLOCK) - _FIXED_OCTETS) // each


def _octets(messages: Sequence[Message], claims: Sequence[Claim]) -> int:
    """Of a beacon with those messages, if all claims are granted."""
    return len(
        pack_messages([*messages, *(each for claim in claims for each in (claim.shape, *claim.parts))])
    )
