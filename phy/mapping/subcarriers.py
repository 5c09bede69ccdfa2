"""What each subcarrier of a symbol holds: its point, pilot, rotation and power."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from owc._base.arrays import Array, Bits, Complexes, Integers, Reals, read_only
from owc._base.errors import OwcError
from owc.numerology.profile import Profile, Rotation
from owc.phy.coding.scrambler import quarter_turns
from owc.phy.mapping.constellation import constellation
from owc.phy.mapping.demapper import nearest_labels
from owc.phy.mapping.interleaving import deinterleave, fill_order
from owc.phy.mapping.loading import Loading, on_carriers

POWERS_OF_J = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True, eq=False)
class CarrierMap:
    """What each subcarrier carries, in columns from subcarrier 1 to the highest.

    With several streams, each subcarrier has a column for each: column (k - 1) x streams + stream.
    """

    bits: Integers
    amplitude: Reals
    is_pilot: Array
    pilot: complex
    rotation: Complexes
    order: Integers
    """The columns that carry data, in the order in which they are filled."""
    precoded: bool
    streams: int = 1
    register: Rotation | None = None
    """The shift register that `rotation` comes from."""

    @cached_property
    def bits_per_symbol(self) -> int:
        """The bits on the data subcarriers of one symbol."""
        return int(self.bits[self.order].sum())

    @cached_property
    def groups(self) -> tuple[Integers, ...]:
        """The columns of each constellation in each stream, pilots included, rising."""
        kinds = self.bits * self.streams + np.arange(len(self.bits)) % self.streams
        return tuple(read_only(np.flatnonzero(kinds == kind)) for kind in np.unique(kinds[self.bits > 0]))

    @cached_property
    def _lookup(self) -> tuple[Complexes, Integers, Integers]:
        """A table of points, where each column's constellation starts in it, and the columns of the pilots."""
        starts, pilots = 2**self.bits, np.flatnonzero(self.is_pilot)
        return _constellations(int(self.bits.max())), read_only(starts), read_only(pilots)

    @property
    def carrier(self) -> Integers:
        """The subcarrier of each column."""
        return np.arange(len(self.bits)) // self.streams + 1

    def shaped(self, columns: Array) -> Array:
        """(symbols, columns) as a stage holds them: with an axis of streams, if there are several."""
        return columns if self.streams == 1 else columns.reshape(len(columns), -1, self.streams)


def columns(stage: Array) -> Array:
    """The inverse of `CarrierMap.shaped`."""
    return stage.reshape(len(stage), -1)


def rotations(register: Rotation, carriers: int) -> Complexes:
    """The factor by which each subcarrier from 1 up is turned."""
    return np.asarray(POWERS_OF_J[quarter_turns(register.seed, register.taps, carriers + 1)[1:]])


# spec: PILOTS
def pilot_places(carriers: int, profile: Profile) -> Array:
    """For subcarriers 1 to `carriers`, whether each holds a pilot when it is loaded."""
    places = np.zeros(carriers, bool)
    places[profile.pilots.first - 1 :: profile.pilots.spacing] = True
    return places


# spec: POWER
def amplitudes(power: Reals) -> Reals:
    """Scale factors for points of unit energy, such that the real signal has unit RMS."""
    return np.asarray(np.sqrt(power / (2 * power.sum())))


# spec: MIMO-CODING
@lru_cache(maxsize=64)
def carrier_map(
    loading: Loading,
    profile: Profile,
    *,
    precoded: bool,
    pilots: bool = True,
    streams: int = 1,
    usable: Callable[[int], Array] | None = None,
) -> CarrierMap:
    """A loading on the `usable` subcarriers alone. Bits fill all streams in one order, so each block spans them."""
    highest, each_stream = loading.band[1], loading.streams(streams)
    allowed = True if usable is None else usable(highest)
    bits = np.stack([on_carriers(np.array(each.bits), highest) * allowed for each in each_stream], axis=1)
    is_pilot = pilot_places(highest, profile)[:, None] & (bits > 0) & pilots
    if not ((bits > 0) & ~is_pilot).any(axis=0).all():
        raise OwcError(
            "loading: must load a subcarrier that is no pilot and that the mode can use, got none"
            f" from subcarrier {loading.band[0]} to {highest}"
        )
    data = np.flatnonzero((bits > 0) & ~is_pilot)
    amplitude = [amplitudes(on_carriers(each.sent_power, highest) * allowed) for each in each_stream]
    return CarrierMap(
        bits=read_only(bits.ravel()),
        amplitude=read_only(np.stack(amplitude, axis=1).ravel()),
        is_pilot=read_only(is_pilot.ravel()),
        pilot=complex(POWERS_OF_J[profile.pilots.quarter_turns]),
        rotation=read_only(np.repeat(rotations(profile.rotation, highest), streams)),
        order=read_only(data[fill_order(len(data), profile.interleaving.stride_percent)]),
        precoded=precoded,
        streams=streams,
        register=profile.rotation,
    )


# spec: QAM-ORDERS, PILOTS
def to_points(labels: Integers, carriers: CarrierMap) -> Complexes:
    """Labels (symbols, subcarriers) to points of unit mean energy, with the pilots put in."""
    table, starts, pilots = carriers._lookup
    points = table.take(labels + starts)
    points[:, pilots] = carriers.pilot
    return points


@cache
def _constellations(most_bits: int) -> Complexes:
    """All in one table, where that of b bits starts at 2**b. An unloaded subcarrier sends 0."""
    return read_only(np.concatenate([[0, 0], *(constellation(bits) for bits in range(1, most_bits + 1))]))


def to_labels(points: Complexes, carriers: CarrierMap) -> Integers:
    """The inverse of `to_points`, by the nearest point. Pilots and empty subcarriers have the label 0."""
    labels, data = np.zeros(points.shape, np.uint16), carriers.order
    labels[:, data] = nearest_labels(points[:, data], carriers.bits[data])
    return labels


def to_symbol_bits(labels: Integers, original: Bits, *, subcarriers: CarrierMap) -> Bits:
    """The stage `labels` as rows of bits. Any index bits, which are on no subcarrier, are those of `original`."""
    bits = deinterleave(columns(labels), subcarriers.bits, subcarriers.order)
    return np.hstack([bits, original[:, subcarriers.bits_per_symbol :]])
