"""The network's end of all links. It sits in the access point (6.2), or is the coordinator of several (6.3)."""

from collections.abc import Sequence
from itertools import pairwise

from pydantic import Field

from owc._base.errors import OwcError
from owc._base.model import FieldError, Model
from owc.mac.frames import BROADCAST, SEQUENCES, next_session
from owc.mac.ladder import BLOCK
from owc.mac.layout import Message, pack_messages
from owc.mac.messages import Data, Feedback
from owc.mac.multiuser.allotment import Allotted, allot, span_us
from owc.mac.multiuser.control_plane import ControlPlane, Coordinator, Need, Scheduler, Turn
from owc.mac.multiuser.fitting import Fitted, fit, part_count
from owc.mac.multiuser.fronthaul import Arrival, Feed, Relay
from owc.mac.multiuser.member import Member
from owc.mac.multiuser.messages import MAX_HEADS, NETWORK, Admit, Beacon, Join, Opening, Sounding
from owc.mac.multiuser.schedulers import NARROWEST_BAND
from owc.mac.multiuser.timetable import Formats
from owc.phy.coding.blocks import bytes_in_blocks

MOST_CYCLE_US = 40_000
TURNAROUND_NS = 25_000
"""At least so long lies between a beacon's end and the first uplink period."""
_OPENING_CYCLES = 4
"""One cycle in so many has an opening, however busy it is."""
_AT_ONCE = 4
"""The most admissions, uplink soundings and openings in one beacon."""
_FIXED_OCTETS, _SHARE_OCTETS = 14 + _AT_ONCE * (8 + 6 + 5), 8 + 11
"""Of a beacon: for all of those, and for an interval with a grant but for its bits."""


class Rhythm(Model):
    """How often a network does what."""

    cycle_us: int | None = Field(None, ge=1, le=MOST_CYCLE_US)
    """At least 1 beat of the control rate's step. The default is 2."""
    sounding_cycles: int = Field(4, ge=1, le=1000)
    ranging: bool = True


# spec: MULTIUSER-LINK, COORDINATED-LINK
class Controller:
    """Call `plan` once a cycle and pass on its orders, and give `hear` each report of an access point.

    `heads` counts those of each access point. `session` must be far from those of its earlier lives.
    """

    def __init__(
        self,
        formats: Formats,
        heads: Sequence[int],
        scheduler: Scheduler,
        coordinator: Coordinator,
        rhythm: Rhythm | None = None,
        session: int = 1,
    ) -> None:
        if min(heads, default=0) < 1 or sum(heads) > MAX_HEADS:
            raise FieldError(
                "heads", f"must be 1 or more each and at most {MAX_HEADS} in all, got {list(heads)}"
            )
        self.formats, self.rhythm, self._session = formats, rhythm or Rhythm(), session - 1
        self.points = [point for point, count in enumerate(heads) for _ in range(count)]
        """The access point of each head."""
        self.cycle_us = cycle_length_us(formats, self.rhythm)
        self.members: dict[int, Member] = {}
        self._scheduler, self._coordinator, self._cycle = scheduler, coordinator, 0
        self._most_users = self._users_in_a_beacon()
        formats.probe(NETWORK, 0, len(self.points))  # The band must be wide enough for the combs.

    def offer(self, user: int, packet: bytes) -> None:
        """Queue a packet for a user, which need not have joined yet."""
        self._member(user).link.sender.offer(packet)

    def hear(self, report: Sequence[Message]) -> list[tuple[int, bytes]]:
        """Take a report, and return the packets that it completes, each after its user."""
        match report:
            case [Arrival(user=user), Join(session=session)]:
                member = self._member(user)
                if session != member.link.peer_session:
                    self._session = next_session(self._session)
                    member.link.restart(self._session, session)
                member.join()
            case [Arrival(user=user) as arrival, Feedback() as feedback] if user in self.members:
                self.members[user].take_probe(arrival, feedback)
            case [Relay(user=user) as relay, *messages] if user in self.members:
                return [(user, packet) for packet in self.members[user].take_share(relay, messages)]
        return []

    # spec: MU-CONTROL, CO-CONTROL, HANDOVER
    def plan(self) -> list[list[Message]]:
        """The next cycle's order for each access point: the beacon, and the shares that it has a part in."""
        self._cycle += 1
        present = {user: each for user, each in self.members.items() if each.present}
        new = {
            user: present[user]
            for user in [each for each in present if not present[each].confirmed][:_AT_ONCE]
        }
        active = {user: each for user, each in present.items() if each.confirmed} | new
        routine = (self._cycle - 1) % self.rhythm.sounding_cycles == 0
        sounds = any(routine or each.responses[False] is None for each in active.values())
        for member in active.values():
            member.begin_cycle()
            member.owes_estimates |= routine or member.responses[False] is None
            member.heads = [
                head if responses is None else self._coordinator.serving_head(responses, head)
                for responses, head in zip(member.responses, member.heads, strict=True)
            ]

        cycle = self._cycle % SEQUENCES
        beacon: list[Message] = [Beacon(cycle=cycle, carriers=self.formats.carriers, heads=len(self.points))]
        for user, member in new.items():
            beacon.append(
                Admit(user=user, session=member.link.peer_session, network_session=member.link.session)
            )
        beacon += self._uplink(active)
        downlink, feeds = self._downlink(active, beacon, sounds)
        return [
            [*beacon, *downlink, *(each for points, feed in feeds if point in points for each in feed)]
            for point in range(self.points[-1] + 1)
        ]

    def _uplink(self, active: dict[int, Member]) -> list[Message]:
        """Probes, slots and openings. It runs half a cycle behind the downlink."""
        start_us, messages = self.cycle_us // 2, list[Message]()
        end_us, named = start_us + self.cycle_us, set()
        probe_us, opening_us = span_us(self.formats.probe_ns), span_us(self.formats.opening_ns)
        due = [
            user
            for user, each in sorted(active.items(), key=lambda item: item[1].sounded)
            if each.responses[True] is None or self._cycle - each.sounded >= self.rhythm.sounding_cycles
        ]
        for user in due[: min(max(self.cycle_us // 4 // probe_us, 1), _AT_ONCE)]:
            messages.append(Sounding(sender=user, start_us=start_us))
            start_us, active[user].sounded = start_us + probe_us, self._cycle
            named.add(user)
        span = range(start_us, end_us - opening_us * (self._cycle % _OPENING_CYCLES == 1))
        slots, start_us = self._allot(self._fit(active, uplink=True), span, uplink=True)
        for slot in slots:
            messages += [slot.interval, *slot.grants]
            named |= {grant.user for grant in slot.grants}
        for user in named:
            active[user].unanswered += 1
        starts_us = range(start_us, end_us - opening_us + 1, opening_us)[:_AT_ONCE]
        return [*messages, *(Opening(start_us=each) for each in starts_us)]

    def _downlink(
        self, active: dict[int, Member], beacon: list[Message], sounds: bool
    ) -> tuple[list[Message], list[tuple[set[int], list[Message]]]]:
        """The rest of the beacon, and each share's feed with the access points that need it."""
        waiting = {
            user: each
            for user, each in active.items()
            if each.confirmed
            and (each.link.sender.ready or each.link.sender.in_flight or each.link.owes_answer)
        }
        turns = self._fit(waiting, uplink=False)
        grants = [grant for turn in turns for grant in turn.grants]
        start_us = span_us(self._beacon_ns(len(pack_messages([*beacon, *grants])) + 6 + 8 * len(turns)))
        messages: list[Message] = [Sounding(sender=NETWORK, start_us=start_us)] * sounds
        span = range(start_us + span_us(self.formats.probe_ns) * sounds, self.cycle_us)
        weights, feeds = {user: each for turn in turns for user, each in turn.weights.items()}, []
        for slot in self._allot(turns, span, uplink=False)[0]:
            messages += [slot.interval, *slot.grants]
            for grant, room in zip(slot.grants, slot.rooms, strict=True):
                payload = self.members[grant.user].link.compose(self._cycle % SEQUENCES, room)
                points = {self.points[head] for head in grant.head_numbers}
                feeds.append((points, [Feed(user=grant.user), *weights[grant.user], *payload]))
        return messages, feeds

    # spec: CONTROL-PLANE, CO-ACCESS
    def _fit(self, members: dict[int, Member], *, uplink: bool) -> list[Fitted]:
        needs: dict[int, Need] = {}
        for user, member in sorted(members.items(), key=lambda item: item[1].served[uplink]):
            responses, head = member.responses[uplink], member.heads[uplink]
            if responses is not None and head is not None and len(needs) < self._most_users:
                margin_db = member.margin_db(uplink)
                needs[user] = Need(responses, member.octets(uplink), margin_db, head, member.round_trip_ns)
        if not needs:
            return []
        plane = ControlPlane(self._cycle, uplink, self.formats.carriers, needs)
        turns = self._scheduler(plane, self._coordinator.groups(plane))
        _check(turns, plane, len(self.points))
        fitted = [fit(turn, plane, self.formats, ranging=self.rhythm.ranging) for turn in turns]
        for user in needs.keys() - {grant.user for turn in fitted for grant in turn.grants}:
            members[user].served[uplink] = self._cycle  # Nothing reaches it, so it must not block the others.
        return fitted

    def _allot(self, turns: list[Fitted], span: range, *, uplink: bool) -> tuple[list[Allotted], int]:
        wants = {user: member.want(uplink) for user, member in self.members.items()}
        slots, end_us = allot(turns, wants, span, self.formats, uplink=uplink)
        for grant in (grant for slot in slots for grant in slot.grants):
            self.members[grant.user].served[uplink] = self._cycle
        return slots, end_us

    def _member(self, user: int) -> Member:
        if not NETWORK < user < BROADCAST:
            raise FieldError("user", f"must be from 1 to {BROADCAST - 1}, got {user}")
        if user not in self.members:
            self.members[user] = Member(self.formats.carriers, len(self.points))
        return self.members[user]

    def _beacon_ns(self, octets: int) -> int:
        return self.formats.frame(NETWORK, [Data(offset=0, octets=bytes(max(octets - 7, 0)))], 0).duration_ns

    def _users_in_a_beacon(self) -> int:
        """How many can have a share in each direction, if the beacon is to end before the uplink begins."""
        blocks, longest_ns = 1, 1000 * (self.cycle_us // 2) - TURNAROUND_NS
        while blocks < 64 and self._beacon_ns(bytes_in_blocks(blocks + 1, BLOCK)) <= longest_ns:
            blocks += 1
        each = 2 * (_SHARE_OCTETS + part_count(self.formats.carriers) // 2)
        return (bytes_in_blocks(blocks, BLOCK) - _FIXED_OCTETS) // each


def cycle_length_us(formats: Formats, rhythm: Rhythm) -> int:
    """The cycle that `rhythm` asks for, if the step allows it."""
    beat_us = -(-formats.rung.beat_ns // 1000)
    if rhythm.cycle_us is not None and rhythm.cycle_us < beat_us:
        raise FieldError(
            "cycle_us", f"must be at least {beat_us} at this control rate, got {rhythm.cycle_us}"
        )
    return rhythm.cycle_us or min(2 * beat_us, MOST_CYCLE_US)


def _check(turns: Sequence[Turn], plane: ControlPlane, heads: int) -> None:
    """Refuse what a replaced algorithm must not ask for."""
    users = [user for turn in turns for band in turn.bands for user in band.group.users]
    if len(set(users)) < len(users) or not set(users) <= plane.needs.keys():
        raise OwcError(f"a schedule may name each of the users {list(plane.needs)} once, got {users}")
    for turn in turns:
        edges = sorted((band.lowest, band.highest) for band in turn.bands)
        apart = all(one[1] < next_[0] for one, next_ in pairwise([(0, 0), *edges, (plane.carriers + 1, 0)]))
        if not (edges and apart and all(last - first + 1 >= NARROWEST_BAND for first, last in edges)):
            raise OwcError(
                f"a turn needs bands of {NARROWEST_BAND} or more of the {plane.carriers} carriers that do not"
                f" overlap, got {edges}"
            )
        if not 0 < turn.weight < float("inf"):
            raise OwcError(f"a turn's weight must be above 0 and finite, got {turn.weight}")
        for group in (band.group for band in turn.bands):
            spare = len(set(group.heads) & set(range(heads))) - len(group.users)
            if not group.users or spare < 0 or len(group.heads) != len(group.users) + spare * group.joint:
                raise OwcError(
                    f"a group needs one of the {heads} heads for each user, or more if joint, got {group}"
                )
