"""The network's end of all links. It sits in the one site (proposal 6.2), or coordinates several (proposal 6.3)."""

from collections.abc import Sequence
from itertools import pairwise

from pydantic import Field

from owc._base.aliases import method_of
from owc._base.errors import OwcError
from owc._base.model import FieldError, Model
from owc.mac.codec import pack_messages
from owc.mac.control_rates import BLOCK
from owc.mac.fields import Message
from owc.mac.frames import BROADCAST, SEQUENCES
from owc.mac.link import next_session
from owc.mac.messages import Data, Feedback
from owc.mac.multiuser.allocation import Allocation, allocate, span_us
from owc.mac.multiuser.association import Association
from owc.mac.multiuser.control_plane import ControlPlane, Coordinator, Scheduler, Turn, UserState
from owc.mac.multiuser.fitting import Fitted, fit, subband_count
from owc.mac.multiuser.fronthaul import Arrival, Feed, Relay
from owc.mac.multiuser.messages import MAX_ACCESS_POINTS, NETWORK, Admit, Beacon, Join, Opening, Sounding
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


class CycleSettings(Model):
    """A network's timing."""

    cycle_us: int | None = Field(None, ge=1, le=MOST_CYCLE_US)
    """At least 1 time unit of the control rate. The default is 2."""
    sounding_cycles: int = Field(4, ge=1, le=1000)
    ranging: bool = True


# spec: MULTIUSER-LINK, COORDINATED-LINK
class Controller:
    """Call `plan` once a cycle and pass on its orders, and give `hear` each report of a site.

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
        self.associations: dict[int, Association] = {}
        self._scheduler, self._coordinator, self._cycle = scheduler, coordinator, 0
        self._serving_access_point = method_of(coordinator, Coordinator.serving_access_point)
        self._most_users = self._users_in_a_beacon()
        formats.probe(NETWORK, 0, len(self.sites))  # The band must be wide enough for the combs.

    def offer(self, user: int, packet: bytes) -> None:
        """Queue a packet for a user, which need not have joined yet."""
        self._association(user).link.sender.offer(packet)

    def hear(self, report: Sequence[Message]) -> list[tuple[int, bytes]]:
        """Take a report, and return the packets that it completes, each after its user."""
        match report:
            case [Arrival(user=user), Join(session=session)]:
                association = self._association(user)
                if session != association.link.peer_session:
                    self._session = next_session(self._session)
                    association.link.restart(self._session)
                    association.link.pair(session)
                association.join()
            case [Arrival(user=user) as arrival, Feedback() as feedback] if user in self.associations:
                self.associations[user].take_probe(arrival, feedback)
            case [Relay(user=user) as relay, *messages] if user in self.associations:
                return [(user, packet) for packet in self.associations[user].take_share(relay, messages)]
        return []

    # spec: MU-CONTROL, CO-CONTROL, HANDOVER
    def plan(self) -> list[list[Message]]:
        """The next cycle's order for each site: the beacon, and the shares that it has a part in."""
        self._cycle += 1
        present = {user: each for user, each in self.associations.items() if each.present}
        new = dict([(user, each) for user, each in present.items() if not each.confirmed][:_AT_ONCE])
        active = {user: each for user, each in present.items() if each.confirmed} | new
        routine = (self._cycle - 1) % self.settings.sounding_cycles == 0
        sounds = any(routine or each.responses[False] is None for each in active.values())
        for association in active.values():
            association.begin_cycle()
            association.owes_estimates |= routine or association.responses[False] is None
            association.serving = [
                access_point if responses is None else self._serving_access_point(responses, access_point)
                for responses, access_point in zip(association.responses, association.serving, strict=True)
            ]

        cycle = self._cycle % SEQUENCES
        beacon: list[Message] = [Beacon(cycle=cycle, carriers=self.formats.carriers, heads=len(self.sites))]
        for user, each in new.items():
            beacon.append(Admit(user=user, session=each.link.peer_session, network_session=each.link.session))
        beacon += self._uplink(active)
        downlink, feeds = self._downlink(active, beacon, sounds)
        return [
            [*beacon, *downlink, *(each for sites, feed in feeds if site in sites for each in feed)]
            for site in range(self.sites[-1] + 1)
        ]

    def _uplink(self, active: dict[int, Association]) -> list[Message]:
        """Probes, slots and openings. It runs half a cycle behind the downlink."""
        (start_us, end_us), messages, named = uplink_us(self.cycle_us), list[Message](), set()
        probe_us, opening_us = span_us(self.formats.probe_ns), span_us(self.formats.opening_ns)
        due = [
            user
            for user, each in sorted(active.items(), key=lambda item: item[1].sounded)
            if each.responses[True] is None or self._cycle - each.sounded >= self.settings.sounding_cycles
        ]
        for user in due[: min(max(self.cycle_us // 4 // probe_us, 1), _AT_ONCE)]:
            messages.append(Sounding(sender=user, start_us=start_us))
            start_us, active[user].sounded = start_us + probe_us, self._cycle
            named.add(user)
        span = range(start_us, end_us - opening_us * (self._cycle % _OPENING_CYCLES == 1))
        slots, start_us = self._allocate(self._fit(active, uplink=True), span, uplink=True)
        for slot in slots:
            messages += [slot.interval, *slot.grants]
            named |= {grant.user for grant in slot.grants}
        for user in named:
            active[user].unanswered += 1
        starts_us = range(start_us, end_us - opening_us + 1, opening_us)[:_AT_ONCE]
        return [*messages, *(Opening(start_us=each) for each in starts_us)]

    def _downlink(
        self, active: dict[int, Association], beacon: list[Message], sounds: bool
    ) -> tuple[list[Message], list[tuple[set[int], list[Message]]]]:
        """The rest of the beacon, and each share's feed with the sites that need it."""
        waiting = {
            user: each
            for user, each in active.items()
            if each.confirmed and (each.link.sender.busy or each.link.owes_answer)
        }
        turns = self._fit(waiting, uplink=False)
        grants = [grant for turn in turns for grant in turn.grants]
        start_us = span_us(self._beacon_ns(len(pack_messages([*beacon, *grants])) + 6 + 8 * len(turns)))
        messages: list[Message] = [Sounding(sender=NETWORK, start_us=start_us)] * sounds
        span = range(start_us + span_us(self.formats.probe_ns) * sounds, self.cycle_us)
        weights, feeds = {user: each for turn in turns for user, each in turn.weights.items()}, []
        for slot in self._allocate(turns, span, uplink=False)[0]:
            messages += [slot.interval, *slot.grants]
            for grant, room in zip(slot.grants, slot.rooms, strict=True):
                link = self.associations[grant.user].link
                payload = link.compose(self._cycle, (), room, poll=link.sender.busy)
                sites = {self.sites[each] for each in grant.access_points}
                feeds.append((sites, [Feed(user=grant.user), *weights[grant.user], *payload]))
        return messages, feeds

    # spec: CONTROL-PLANE, CO-ACCESS
    def _fit(self, associations: dict[int, Association], *, uplink: bool) -> list[Fitted]:
        states: dict[int, UserState] = {}
        for user, association in sorted(associations.items(), key=lambda item: item[1].served[uplink]):
            if len(states) < self._most_users and (state := association.state(uplink)):
                states[user] = state
        if not states:
            return []
        plane = ControlPlane(self._cycle, uplink, self.formats.carriers, states)
        turns = self._scheduler(plane, self._coordinator.groups(plane))
        _check(turns, plane, len(self.sites))
        fitted = [fit(turn, plane, self.formats, ranging=self.settings.ranging) for turn in turns]
        for user in states.keys() - {grant.user for turn in fitted for grant in turn.grants}:
            associations[user].served[uplink] = self._cycle  # Out of reach, it must not block the others.
        return fitted

    def _allocate(self, turns: list[Fitted], span: range, *, uplink: bool) -> tuple[list[Allocation], int]:
        requests = {user: association.request(uplink) for user, association in self.associations.items()}
        slots, end_us = allocate(turns, requests, span, self.formats, uplink=uplink)
        for grant in (grant for slot in slots for grant in slot.grants):
            self.associations[grant.user].served[uplink] = self._cycle
        return slots, end_us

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


def uplink_us(cycle_us: int) -> tuple[int, int]:
    """Where the uplink frames of a cycle may begin, and where they must have ended."""
    return cycle_us // 2, cycle_us // 2 + cycle_us


def longest_beacon_ns(cycle_us: int) -> int:
    """A user needs time between the beacon and its first frame."""
    return 1000 * uplink_us(cycle_us)[0] - TURNAROUND_NS


def cycle_length_us(formats: Formats, settings: CycleSettings) -> int:
    """The cycle that is asked for, if the control rate allows it."""
    time_unit_us = -(-formats.control_rate.time_unit_ns // 1000)
    if settings.cycle_us is not None and settings.cycle_us < time_unit_us:
        raise FieldError(
            "cycle_us", f"must be at least {time_unit_us} at this control rate, got {settings.cycle_us}"
        )
    return settings.cycle_us or min(2 * time_unit_us, MOST_CYCLE_US)


def _check(turns: Sequence[Turn], plane: ControlPlane, access_points: int) -> None:
    """Refuse what a replaced algorithm must not ask for."""
    users = [user for turn in turns for band in turn.bands for user in band.group.users]
    if len(set(users)) < len(users) or not set(users) <= plane.needs.keys():
        raise OwcError(f"a schedule may name each of the users {list(plane.needs)} once, got {users}")
    for turn in turns:
        edges = sorted((band.lowest, band.highest) for band in turn.bands)
        apart = all(one[1] < next_[0] for one, next_ in pairwise([(0, 0), *edges, (plane.carriers + 1, 0)]))
        if not (edges and apart and all(last - first + 1 >= NARROWEST_BAND for first, last in edges)):
            raise OwcError(
                f"a turn needs bands of {NARROWEST_BAND} or more of the {plane.carriers} subcarriers that do not"
                f" overlap, got {edges}"
            )
        if not 0 < turn.weight < float("inf"):
            raise OwcError(f"a turn's weight must be above 0 and finite, got {turn.weight}")
        for group in (band.group for band in turn.bands):
            spare = len(set(group.heads) & set(range(access_points))) - len(group.users)
            if not group.users or spare < 0 or len(group.heads) != len(group.users) + spare * group.joint:
                raise OwcError(
                    f"a group needs one of the {access_points} access points for each user, or more if joint, got {group}"
                )
