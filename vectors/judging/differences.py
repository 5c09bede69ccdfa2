"""A wrong stage's difference as small maps, by symbol and subcarrier or by whatever axes the stage has."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, inf

import numpy as np

from owc._base.arrays import Array
from owc.phy import Frame, Role
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.gauges.layout import Layout
from owc.vectors.judging.results import Axis, Cell, Difference, Evidence, Finding, Panel

MOST_ROWS, MOST_COLUMNS, MOST_PANELS = 48, 160, 8
_EQUAL = 1e-5
"""Of the signal's RMS: what float32 arithmetic leaves."""
_LARGEST = 1e30
_MISSING, _NOT_FINITE = 1e200, inf
"""They stand in for a difference, and so outlast any other in a maximum."""
_SPLIT = ("emitter", "colour", "layer")
_NAMES = {"carrier": "subcarrier"}


@dataclass(frozen=True)
class _View:
    """The size of each difference, over the signal's RMS."""

    title: str
    axes: tuple[str, ...]
    sizes: Array
    marked: Array
    is_exact: bool = False
    first_carrier: int = 1


def difference(chain: Chain, finding: Finding, evidence: Evidence) -> Difference | None:
    """Each cell holds the greatest difference among its values. Values beyond the stage's end are only counted."""
    expected, step = evidence.expected, chain.steps[finding.stage]
    if not expected.size:
        return None
    with np.errstate(all="ignore"):
        error, lost = _error(evidence.found, expected)
        marked = evidence.marked
        marked = marked if marked is not None and marked.shape == expected.shape else None
        if chain.parts(step.name) and expected.shape == chain.reference[step.name].shape:
            views = list(_of_parts(chain, finding, expected, error, lost, marked))
        elif len(step.axes) == expected.ndim:
            views = list(
                _views(chain, step.name, "", step.axes, expected, error, lost, marked, finding.place)
            )
        else:
            views = list(
                _views(
                    chain, step.name, "", ("value",), expected.ravel(), error.ravel(), lost.ravel(), None, {}
                )
            )
    most = max(MOST_PANELS // max(sum(map(_differs, views)), 1), 1)
    views = [single for each in views for single in _by_emitter(each, most)]
    # The views of one part and emitter lie side by side.
    titles = {each.title: any(_differs(one) for one in views if one.title == each.title) for each in views}
    shown = [each for title in titles if titles[title] for each in views if each.title == title] or views[:1]
    peak = max(each.sizes.max(initial=_EQUAL, where=each.sizes < _MISSING) for each in shown)
    top_db = Difference.STEP_DB * ceil(20 * np.log10(min(peak, _LARGEST)) / Difference.STEP_DB)
    return Difference(
        tuple(_panel(each, top_db) for each in shown),
        top_db,
        tuple(title for title in titles if title and not titles[title]),
        max(evidence.found.size - expected.size, 0),
    )


def _differs(view: _View) -> bool:
    return bool(view.sizes.max() > _EQUAL)


def _error(found: Array, expected: Array) -> tuple[Array, Array]:
    """The difference where there is one, and elsewhere what stands in for it."""
    found = found.ravel()[: expected.size]
    error = np.zeros(expected.size, np.result_type(found, expected, float))
    error[: found.size] = found - expected.ravel()[: found.size].astype(error.dtype)
    lost = np.where(np.isfinite(error), 0, _NOT_FINITE)
    lost[found.size :] = _MISSING
    error[np.abs(error) > _LARGEST] = _LARGEST
    error[lost > 0] = 0
    return error.reshape(expected.shape), lost.reshape(expected.shape)


def _of_parts(
    chain: Chain, finding: Finding, expected: Array, error: Array, lost: Array, marked: Array | None
) -> Iterator[_View]:
    """A place is a sample of the whole frame, or else lies in the part that the cause begins with, or in the last."""
    whole, place = Layout(chain, finding.stage), finding.place
    names = [part.stage for part in whole.parts]
    named = next((name for name in names if (finding.cause or "").startswith(f"in {name},")), None)
    if marked is None and not named and "sample" in place and place.keys() <= set(whole.step.axes):
        marked = _mask(whole.step.axes, expected.shape, place)
    masks = [None] * len(names) if marked is None else whole.split(marked)
    for part, ours, errors, losses, mask in zip(
        whole.parts, *map(whole.split, (expected, error, lost)), masks, strict=True
    ):
        axes = (*part.step.axes, "emitter")[: ours.ndim]
        own = place if part.stage == (named or names[-1]) else {}
        yield from _views(chain, part.stage, part.stage, axes, ours - ours.mean(), errors, losses, mask, own)


def _views(
    chain: Chain,
    stage: str,
    title: str,
    axes: tuple[str, ...],
    expected: Array,
    error: Array,
    lost: Array,
    marked: Array | None,
    place: dict[str, int],
) -> Iterator[_View]:
    """The stage by subcarrier, if it can be brought to that, and by its own axes."""
    step = chain.steps[stage]
    is_exact = expected.dtype.kind not in "fc" and (step.kind != "octets" or "row" not in axes)
    sizes = np.maximum(np.abs(error) / (1 if is_exact else _rms(expected)), lost)
    mask = _mask(axes, sizes.shape, place) if marked is None else marked.astype(bool)
    view = _View(title, axes, sizes, mask, is_exact)
    if axes[:2] == ("symbol", "sample") and not is_exact and (size := _transform_size(chain, stage, error)):
        ours, bins = (np.abs(np.fft.fft(each[:, -size:], axis=1)) for each in (expected, error))
        bins = np.maximum(bins[:, : size // 2 + 1] / _rms(ours[:, 1:]), lost.max(axis=1, keepdims=True))
        cells = ("symbol", "carrier", *axes[2:])
        if "carrier" in place and marked is None:
            mask = _mask(cells, bins.shape, place, 0)
        else:
            mask = np.broadcast_to(mask.all(axis=1, keepdims=True), bins.shape)
        yield _View(title, cells, bins, mask, first_carrier=0)
    if is_exact and (path := _to_subcarriers(chain, stage)):
        # These steps only move bits, and add the same filler to any.
        none, *flags = (
            chain.forward(path, stage, each.astype(np.uint8), chain.reference)
            for each in (0 * sizes, error != 0, lost > 0, view.marked)
        )
        if none is not None:
            wrong, missing, mask = (np.asarray(each != none) for each in flags)
            yield _View(title, chain.steps[path[-1]].axes, np.maximum(wrong, _MISSING * missing), mask, True)
    yield view


def _to_subcarriers(chain: Chain, stage: str) -> list[str]:
    """The stages from coded bits to the subcarriers' labels, or none."""
    path = [stage]
    for step in chain.steps.values():
        if step.inputs == (path[-1],) and step.role in (Role.PUNCTURING, Role.REPETITION, Role.INTERLEAVER):
            path.append(step.name)
    return path if path[1:] and chain.role(path[-1]) is Role.INTERLEAVER else []


def _rms(values: Array) -> float:
    """Of the values that carry a signal."""
    sizes = np.abs(values).astype(float)
    live = sizes[sizes > 1e-9 * sizes.max(initial=0)]
    return float(np.sqrt(np.mean(live**2))) if live.size else 1.0


def _transform_size(chain: Chain, stage: str, values: Array) -> int:
    """The samples of a symbol without its prefix, or 0 if they are not known."""
    size = Layout(chain, stage).size or (
        chain.frame.numerology.fft_size if isinstance(chain.frame, Frame) else 0
    )
    return size if size <= values.shape[1] else 0


def _mask(
    axes: tuple[str, ...], shape: tuple[int, ...], place: dict[str, int], first_carrier: int = 1
) -> Array:
    """A place's value, or its row or column if it names only some of the axes."""
    mask = np.zeros(shape, bool)
    if place.keys() & set(axes) - set(_SPLIT):
        starts = {axis: at - first_carrier * (axis == "carrier") for axis, at in place.items()}
        mask[
            tuple(slice(starts[axis], starts[axis] + 1) if axis in starts else slice(None) for axis in axes)
        ] = 1
    return mask


def _by_emitter(view: _View, most: int) -> Iterator[_View]:
    """One for each emitter or colour, or for each group of them if there are more than `most`."""
    split = next((axis for axis in view.axes if axis in _SPLIT), None)
    if split is None or len(view.axes) == 1:
        yield view
        return
    at = view.axes.index(split)
    for group in np.array_split(np.arange(view.sizes.shape[at]), min(view.sizes.shape[at], most, 4)):
        which = f"{split} {group[0]}" if len(group) == 1 else f"{split}s {group[0]} to {group[-1]}"
        sizes, marked = (each.take(group, at).max(axis=at) for each in (view.sizes, view.marked))
        axes, title = view.axes[:at] + view.axes[at + 1 :], ", ".join(filter(None, (view.title, which)))
        yield replace(view, title=title, axes=axes, sizes=sizes, marked=marked)


def _panel(view: _View, top_db: int) -> Panel:
    """By the last two axes. Pictures lie on top of each other."""
    sizes, marked, title = np.atleast_2d(view.sizes), np.atleast_2d(view.marked), view.title
    if sizes.ndim > 2:
        wrong = np.flatnonzero(sizes.reshape(len(sizes), -1).max(axis=1) > _EQUAL).tolist()
        which = (
            f"{view.axes[0]} {wrong[0]}"
            if len(wrong) == 1
            else f"{len(wrong)} of {len(sizes)} {view.axes[0]}s"
        )
        title = ", ".join(filter(None, (title, which + " overlaid" * (len(wrong) > 1))))
        sizes, marked = (each.reshape(-1, *each.shape[-2:]).max(axis=0) for each in (sizes, marked))
    axes = [
        Axis(_NAMES.get(name, name), view.first_carrier * (name == "carrier"), count, ceil(count / most))
        for name, count, most in zip(
            ("", *view.axes)[-2:],
            sizes.shape,
            (MOST_ROWS, MOST_ROWS if "row" in view.axes else MOST_COLUMNS),
            strict=True,
        )
    ]
    for at, axis in enumerate(axes):
        starts = np.arange(0, axis.length, axis.per_cell)
        sizes, marked = (np.maximum.reduceat(each, starts, axis=at) for each in (sizes, marked))
    below = (top_db - 20 * np.log10(np.clip(sizes, _EQUAL, _LARGEST))) // Difference.STEP_DB
    cells = np.select(
        [sizes == _NOT_FINITE, sizes == _MISSING, sizes <= _EQUAL, view.is_exact],
        [Cell.NOT_FINITE, Cell.MISSING, Cell.EQUAL, Cell.WRONG],
        np.clip(Cell.GREATEST - below, Cell.LEAST, Cell.GREATEST),
    )
    return Panel(title, axes[0], axes[1], _text(cells), _text(marked) if marked.any() else "")


def _text(cells: Array) -> str:
    return cells.astype(np.uint8).tobytes().decode("ascii")
