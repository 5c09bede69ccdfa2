"""The words for counts, lists, numbers and sums."""

from collections.abc import Mapping, Sequence

from owc._base.arrays import Array


def plural(noun: str, count: int) -> str:
    """The noun, as it stands after that count."""
    return f"{noun}s" if count > 1 else noun


def counted_with_verb(count: int, noun: str) -> str:
    """Such as "1 bit is" or "2 bits are"."""
    return f"{count} {noun}s are" if count > 1 else f"{count} {noun} is"


def joined(words: Sequence[str]) -> str:
    """With commas, and "and" before the last."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def listed(noun: str, numbers: Sequence[object] | Array, most: int = 6) -> str:
    """The first few, after the noun if there is one.

    >>> listed("symbol", [1, 4, 5, 9], most=2)
    'symbols 1, 4 and 2 more'
    """
    words = [str(each) for each in numbers[:most]]
    if len(numbers) > most:
        words.append(f"{len(numbers) - most} more")
    lead = plural(noun, len(numbers)) if noun else ""
    return f"{lead} {joined(words)}".strip()


def axis_noun(axis: str) -> str:
    """What users call a place along that axis."""
    return "subcarrier" if axis == "carrier" else axis


def number(value: complex, scale: float = 0) -> str:
    """In few digits, without the parts that are noise beside its size or the `scale`.

    >>> number(0.70711 + 1e-7j), number(1 - 2j), number(1e-3, scale=100)
    ('0.7071', '1-2j', '0')
    """
    value = complex(value)
    least = 2e-4 * max(abs(value), scale)
    real = value.real if abs(value.real) > least else 0
    imaginary = value.imag if abs(value.imag) > least else 0
    if not imaginary:
        return f"{real:.4g}"
    if not real:
        return f"{imaginary:.4g}j"
    return f"{real:.4g}{imaginary:+.4g}j"


def sum_words(weights: Mapping[str, complex]) -> str:
    """A weighted sum of named terms. The constant term has no name.

    >>> sum_words({"I": 1, "Q": -0.5, "": 2})
    'I - 0.5 Q + 2'
    """
    terms = []
    for name, weight in weights.items():
        is_plain = name and abs(weight - 1) < 1e-3
        terms.append(name if is_plain else f"{number(weight)} {name}".strip())
    return " + ".join(terms).replace("+ -", "- ").replace("-1 ", "-").replace("- 1 ", "- ") or "0"
