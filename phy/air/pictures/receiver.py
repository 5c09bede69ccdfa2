"""From photographs to files."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.files.pictures import checked_picture
from owc.numerology import Profile, get_profile
from owc.phy.air.pictures.reception import PictureReception, missing_pictures
from owc.phy.modes.pictures.interface import PictureMode
from owc.phy.modes.registry import get_mode
from owc.phy.receiver.assembly import assemble


def receive_pictures(
    photographs: Iterable[Array],
    *,
    profile: str | Path | Profile | None = None,
    mode: str | None = None,
    detector: str | None = None,
    iterations: int = 20,
    names: Sequence[str] = (),
) -> PictureReception:
    """The files in photographs (rows, columns[, 3]) of pictures. Every picture states its own settings.

    They may come in any order, more than once, and among photographs of other things. `mode` accepts that
    mode alone. `names` are what messages call the photographs.

    >>> from owc.phy import transmit
    >>> receive_pictures(transmit(b"light", mode="saco")).payload
    b'light'
    """
    from threadpoolctl import threadpool_limits

    from owc.phy.air.pictures.decoding import PictureDecoder
    from owc.phy.air.pictures.shots import read_shot

    chosen, only = get_profile(profile), get_mode(mode) if mode else None
    if only and not isinstance(only, PictureMode):
        raise FieldError("mode", f"must be one whose frames are pictures, got {only.name!r}")
    decoder, skipped, placement = PictureDecoder(detector, iterations), [], None
    # The fits are many and small. More threads only wait for each other, longest on a busy machine.
    with threadpool_limits(1, "blas"):
        for index, photograph in enumerate(photographs):
            name = names[index] if index < len(names) else f"photograph {index}"
            levels = checked_picture(photograph, name)
            try:
                shot = read_shot(levels, chosen, placement)
                if only not in (None, shot.plan.mode):
                    raise OwcError(
                        f"its picture is in the mode {shot.plan.mode.name}, which was not asked for"
                    )
            except OwcError as error:
                skipped.append((name, str(error)))
                continue
            shot.plan.mode.chosen_detector(detector)
            decoder.add(index, shot)
            placement = shot.placement
        frames = decoder.finish()
    missing = missing_pictures((plan, seen) for _, plan, seen in frames)
    return PictureReception(
        **vars(assemble(each[0] for each in frames)), missing=missing, skipped=tuple(skipped)
    )
