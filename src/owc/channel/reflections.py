"""Light bouncing between the matt surfaces of a box. Nothing here is random.

Evenly spread rays carry light from the sources to the surfaces and from the surfaces to the detector,
so narrow beams and narrow fields of view lose nothing. Between those two, patches of surface exchange
light one tap interval after another.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from owc._base.arrays import Integers, Reals
from owc._base.errors import OwcError
from owc.channel import optics
from owc.channel.optics import LIGHT_M_PER_S, NEAREST_M, Detector, Source

_RAYS = 1 << 15
_FADED = 1e-5
"""The tracing ends when this share of the reflected light is still on its way."""
_MAX_WORK = 2e10
"""Multiplications: some tens of seconds."""
_NORMALS = np.array([[1.0, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])


class Hits(NamedTuple):
    """Where rays (r,) meet the surfaces."""

    points_m: Reals
    patches: Integers
    distances_m: Reals


class Box:
    """Six faces (low x, high x, low y, high y, floor, ceiling), cut into about `patches` rectangles."""

    def __init__(self, size_m: Sequence[float], reflectivities: Sequence[float], patches: int) -> None:
        self.size_m = np.array(size_m)
        self.area_m2 = 2 * float(self.size_m @ np.roll(self.size_m, 1))
        self._cuts = np.rint(self.size_m / math.sqrt(self.area_m2 / patches)).astype(np.intp).clip(1)
        self._pitch_m = self.size_m / self._cuts
        self._shapes = np.where(_NORMALS == 0, self._cuts, 1)
        counts = self._shapes.prod(axis=1)
        self._first = counts.cumsum() - counts
        faces = np.repeat(np.arange(6), counts)
        cells = np.concatenate([np.indices(shape).reshape(3, -1).T for shape in self._shapes.tolist()])
        self.normals = _NORMALS[faces]
        planes_m = (self.normals < 0) * self.size_m
        self.centres_m = np.where(self.normals == 0, (cells + 0.5) * self._pitch_m, planes_m)
        self.areas_m2 = np.where(self.normals == 0, self._pitch_m, 1).prod(axis=1)
        self.reflectivities = np.array(reflectivities)[faces]

    def hit(self, origin_m: Sequence[float], ways: Reals) -> Hits:
        """Follow the unit vectors `ways` (r, 3). From a point on a face, those into the face are lost."""
        gaps_m = (ways > 0) * self.size_m - origin_m
        reach_m = np.divide(gaps_m, ways, out=np.full(ways.shape, np.inf), where=ways != 0)
        free = reach_m.min(axis=1) > 0
        ways, axes, distances_m = ways[free], reach_m[free].argmin(axis=1), reach_m[free].min(axis=1)
        points_m = origin_m + distances_m[:, None] * ways
        faces = 2 * axes + (ways[np.arange(axes.size), axes] > 0)
        shapes = self._shapes[faces]
        x, y, z = np.clip((points_m / self._pitch_m).astype(np.intp), 0, shapes - 1).T
        return Hits(points_m, self._first[faces] + (x * shapes[:, 1] + y) * shapes[:, 2] + z, distances_m)

    def exchange(self) -> tuple[Reals, Reals]:
        """The share (to, from) of the light leaving each patch that lands on each other, and how far."""
        offsets_m = self.centres_m[None] - self.centres_m[:, None]
        distances_m = np.linalg.norm(offsets_m, axis=2).clip(NEAREST_M)
        facing = np.einsum("ijk,ik->ij", offsets_m, self.normals).clip(0)
        coupling = facing * facing.T / (np.pi * distances_m**4) * np.outer(self.areas_m2, self.areas_m2)
        # Treating patches as points is poor in corners. Scaling both ways restores the conservation of
        # energy and keeps reciprocity.
        scale = np.ones(self.areas_m2.size)
        for _ in range(50):
            scale = np.sqrt(scale * self.areas_m2 / (coupling @ scale))
        coupling *= np.outer(scale, scale)
        return coupling / coupling.sum(axis=0), distances_m


def trace(
    box: Box, sources: Sequence[Source], detectors: Sequence[Detector], bounces: int | None, interval_s: float
) -> list[Reals]:
    """For each detector, the share of the sources' summed power (taps,) that reaches it in each tap interval."""
    interval_m = LIGHT_M_PER_S * interval_s
    crossing = math.ceil(float(np.linalg.norm(box.size_m)) / interval_m) + 1
    _check_work(box, bounces, interval_m, crossing)
    views = [_view(box, detector) for detector in detectors]

    def by_patch_and_tap(hits: Hits) -> Reals:
        cells = np.rint(hits.distances_m / interval_m).astype(np.intp) * box.areas_m2.size + hits.patches
        return np.bincount(cells, minlength=crossing * box.areas_m2.size).reshape(crossing, -1) / _RAYS

    taps = np.zeros((len(detectors), 2 * crossing))
    landing = np.zeros((crossing, box.areas_m2.size))
    for source in sources:
        share = source.power / math.fsum(each.power for each in sources)
        lit = box.hit(source.position_m, _fan(source.direction, _shares() ** (1 / (source.order + 1))))
        landing += share * by_patch_and_tap(lit)
        for row, detector, (seen, aperture_m2) in zip(taps, detectors, views, strict=True):
            direct = round(math.dist(source.position_m, detector.position_m) / interval_m)
            row[direct] += share * optics.line_of_sight_gain(source, detector)
            for hits in (lit, seen) if bounces != 0 else ():
                gains, lengths_m = _first_bounce(box, hits, source, detector, aperture_m2)
                row[:] += share * np.bincount(
                    np.rint(lengths_m / interval_m).astype(np.intp), gains, row.size
                )

    if bounces is None or bounces > 1:
        leaving = _later_bounces(box, landing * box.reflectivities, bounces, interval_m)
        taps = np.pad(taps, ((0, 0), (0, leaving.shape[0])))
        for row, (seen, aperture_m2) in zip(taps, views, strict=True):
            collected = aperture_m2 * by_patch_and_tap(seen) / box.areas_m2
            for delay, arrivals in enumerate(collected @ leaving.T):
                row[delay : delay + arrivals.size] += arrivals
    return [np.trim_zeros(row, "b") for row in taps]


def _view(box: Box, detector: Detector) -> tuple[Hits, float]:
    """What a detector sees, and its area for evenly diffuse light."""
    view = math.sin(math.radians(detector.field_of_view_deg)) ** 2
    seen = box.hit(detector.position_m, _fan(detector.direction, np.sqrt(1 - view * _shares())))
    return seen, detector.collecting_area_m2 * view


def _check_work(box: Box, bounces: int | None, interval_m: float, crossing: int) -> None:
    reflectivity = max(float(np.average(box.reflectivities, weights=box.areas_m2)), _FADED)
    flights = min(math.log(_FADED) / math.log(reflectivity), math.inf if bounces is None else bounces)
    taps = 2 * crossing + flights * 4 * box.size_m.prod() / box.area_m2 / interval_m
    patches = box.areas_m2.size
    if bounces is not None and bounces < 2:
        taps = crossing
    work = taps * patches * (patches + 8 * crossing) * (bounces or 1)
    if work > _MAX_WORK:
        raise OwcError(
            f"room: must take at most {_MAX_WORK:.0e} operations, got {work:.1e}: "
            "raise step_ns, or lower patches or bounces"
        )


def _shares() -> Reals:
    return (np.arange(_RAYS) + 0.5) / _RAYS


def _fan(direction: tuple[float, float, float], cosines: Reals) -> Reals:
    """Unit vectors (r, 3) at `cosines` (r,) to `direction`, each turned on by the golden angle."""
    axis = optics.unit(direction)
    across = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    across /= np.linalg.norm(across)
    turns = np.pi * (3 - math.sqrt(5)) * np.arange(cosines.size)
    sines = np.sqrt(1 - cosines**2)
    local = np.stack([sines * np.cos(turns), sines * np.sin(turns), cosines], axis=1)
    return np.asarray(local @ np.array([across, np.cross(axis, across), axis]))


def _first_bounce(
    box: Box, hits: Hits, source: Source, detector: Detector, aperture_m2: float
) -> tuple[Reals, Reals]:
    """The gains and lengths (r,) of the paths from the source over each hit to the detector.

    The source's rays and the detector's both sample the surfaces, so each hit stands for the area that
    their summed density leaves to it (the balance heuristic of multiple importance sampling).
    """

    def leg(end_m: Sequence[float]) -> tuple[Reals, Reals, Reals]:
        offsets_m = hits.points_m - np.array(end_m)
        lengths_m = np.linalg.norm(offsets_m, axis=1).clip(1e-12)
        ways = offsets_m / lengths_m[:, None]
        return ways, lengths_m, np.abs((ways * box.normals[hits.patches]).sum(axis=1)) / lengths_m**2

    ways_out, out_m, out_sr_per_m2 = leg(source.position_m)
    ways_in, in_m, in_sr_per_m2 = leg(detector.position_m)
    irradiance = optics.radiant_intensity(source, ways_out) * out_sr_per_m2
    pickup = optics.effective_area_m2(detector, ways_in) * in_sr_per_m2 / np.pi
    rays_per_m2 = (_RAYS * (irradiance + pickup / aperture_m2)).clip(1e-300)
    return irradiance * box.reflectivities[hits.patches] * pickup / rays_per_m2, out_m + in_m


def _later_bounces(box: Box, first: Reals, bounces: int | None, interval_m: float) -> Reals:
    """The power (taps, patches) leaving after two or more bounces, from `first` after one."""
    memory, patches = first.shape
    transfer = _transfer(box, memory, interval_m)
    # A column for each number of bounces that may go on, or one for all when there is no limit.
    recent = np.zeros((memory, patches, 1 if bounces is None else bounces - 1))
    leaving = []
    for tap in itertools.count():
        if tap >= memory and recent.sum() <= _FADED * first.sum():
            break
        reflected = transfer @ recent.reshape(memory * patches, -1)
        leaving.append(reflected.sum(axis=1))
        recent[:-1] = recent[1:]
        recent[-1] = reflected if bounces is None else np.pad(reflected[:, :-1], ((0, 0), (1, 0)))
        if tap < memory:
            recent[-1, :, 0] += first[tap]
    return np.array(leaving)


def _transfer(box: Box, memory: int, interval_m: float) -> Any:
    """The sparse matrix from what left the patches in the last `memory` tap intervals to what leaves them now."""
    from scipy.sparse import csr_array

    shares, distances_m = box.exchange()
    shares *= box.reflectivities[:, None]
    targets, origins = np.nonzero(shares)
    delays = np.rint(distances_m[targets, origins] / interval_m).astype(np.intp).clip(1)
    patches = box.areas_m2.size
    columns = (memory - delays) * patches + origins
    return csr_array((shares[targets, origins], (targets, columns)), shape=(patches, memory * patches))
