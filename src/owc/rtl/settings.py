"""From the keys of a case's case.txt to the codes on a design's setting ports."""

import math
from contextlib import suppress

from owc._base.errors import OwcError
from owc._base.model import shown, suggestion
from owc.rtl.design import Design, Setting
from owc.rtl.words import UnsupportedError
from owc.vectors.running.capabilities import Facts
from owc.vectors.running.request import flattened

_TRUTH = {"false": "0", "true": "1"}


def check_only(design: Design, facts: Facts) -> None:
    """Refuse a case in which a key of `[only]` has another value. As in interop, one without the key runs."""
    for key, allowed in flattened(design.only).items():
        for word in facts.get(key, ()):
            if _value(word) not in map(_value, allowed):
                raise UnsupportedError(f"{key} is {word}, and the design takes only {', '.join(allowed)}")


def words_of(key: str, facts: Facts) -> tuple[str, ...]:
    """The values of a key that the design needs."""
    if key not in facts:
        near = suggestion(key, facts)
        hint = f"; {near}" if near.startswith("did you") else ""
        raise UnsupportedError(f"the case has no {shown(key)}{hint}")
    return facts[key]


def setting_code(port: str, setting: Setting, facts: Facts) -> int:
    """What a port holds during a case's frame."""
    if setting.key is None:
        return setting.value or 0
    words = words_of(setting.key, facts)
    if len(words) > setting.lanes:
        raise UnsupportedError(
            f"{setting.key} has {len(words)} values, and {port} has lanes = {setting.lanes}"
        )
    return sum(_code(port, setting, word) << (lane * setting.width) for lane, word in enumerate(words))


def _code(port: str, setting: Setting, word: str) -> int:
    if setting.codes is not None:
        codes = {_value(name): code for name, code in setting.codes.items()}
        if _value(word) not in codes:
            raise UnsupportedError(f"{setting.key} is {word}, for which {port} has no code")
        return codes[_value(word)]
    number = _value(word)
    if setting.full_scale and not isinstance(number, str):
        number = math.floor(number / setting.full_scale * 2**setting.width + 0.5)
    if not isinstance(number, int):
        needs = "codes" if isinstance(number, str) else "codes or a full_scale"
        raise OwcError(f"settings.ports.{port}: needs {needs}, since {setting.key} is {word}")
    if number >> setting.width:
        raise UnsupportedError(
            f"{setting.key} is {word}, which does not fit {port}'s width of {setting.width}"
        )
    return number


def _value(word: str) -> int | float | str:
    """A word as its number if it is one, so that 25e6 is 25000000."""
    for kind in (int, float):
        with suppress(ValueError):
            number: int | float = kind(_TRUTH.get(word, word))
            return number if math.isfinite(number) else word
    return word
