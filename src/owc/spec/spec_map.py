"""The text of spec_map.md: the register with its links, in the order of each document."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import groupby
from typing import get_args

from owc.spec.links import Links
from owc.spec.requirements import (
    G9960,
    ORIGINS,
    STATUSES,
    Document,
    Origin,
    Register,
    Requirement,
    Statement,
    Status,
    section_of,
)

AIR_INTERFACE = "docs/air-interface.md"
_VECTORS_SHOWN = 3
_DOTTED_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)+(?!\.?\w| (?:%|dB|SD|[kMGmnµ]?(?:m|s|Hz))(?!\w))")
_OPENING = """\
# Specification map

This page goes through the IEEE 802.15.7r1 proposal and three papers section by section, and links each rule
to its code, tests and vectors. The papers are called `ndc`, `sis` and `spatial` here. The statements are in
our own words. Nothing here claims conformance to IEEE 802.15.7-2018, IEEE 802.15.13 or ITU-T G.9960.

`owc trace SECTION` or `owc trace ID` prints the same entries. `owc trace --write` generates this page from
the register in `src/owc/spec/register/` and the `# spec:` comments in the code, so edit those.

[Summary](#summary) | [Errata](#errata) | [Open points](#open-points) | [G.9960](#comparison-with-g9960)"""
_MARKS = """\
An entry marked *optional* is one that a device may do without. A section of the proposal opens with each of its
sentences, captions and table rows, and the entries that answer it. A test marked † may be skipped in a user's run."""
_EDITION = f"""\
The text compared is {G9960}, a prepublished edition, in a copy without its figures. That edition is
superseded, and we had no later one. So agreement is strong evidence, while a difference may be a later change of G.9960.
An entry differs if any part of it does."""


def map_text(register: Register, links: dict[str, Links]) -> str:
    """The whole page, as Markdown."""
    legend = _table(["Origin", "Meaning"], ORIGINS.items()), _table(["Status", "Meaning"], STATUSES.items())
    blocks = [_OPENING, *legend, _MARKS, "## Summary", _summary(register)]
    for name in register.documents:
        blocks += _document(name, register, links)
    blocks += ["## Errata", _errata(register), "## Open points", _open_points(register)]
    blocks += ["## Comparison with G.9960", _EDITION, _comparisons(register)]
    return "\n\n".join(blocks) + "\n"


def origin_text(entry: Requirement) -> str:
    """The origin, with the number of implementations behind an adopted entry."""
    if count := entry.confirmed_by:
        return f"{entry.origin} ({count} {'or more implementations' if count > 1 else 'implementation'})"
    return entry.origin


def comparison_text(entry: Requirement) -> str | None:
    """The verdict against G.9960, with its clause and the reason."""
    if found := entry.g9960:
        return f"{found.verdict.capitalize()}{f' ({found.clause})' if found.clause else ''}. {found.note}"
    return None


def vectors_text(vectors: Sequence[str]) -> str:
    """A count and the first few.

    >>> vectors_text(["a", "b", "c", "d"])
    '4 (a, b, c, ...)'
    """
    return (
        f"{len(vectors)} ({', '.join(vectors[:_VECTORS_SHOWN])}{', ...' * (len(vectors) > _VECTORS_SHOWN)})"
    )


def _summary(register: Register) -> str:
    kinds = (*get_args(Origin), *get_args(Status))
    groups: dict[str, list[Requirement]] = {}
    for entry in register.requirements.values():
        chapter = entry.section.partition(".")[0]
        title = register.documents[entry.document].sections.get(chapter, "")
        groups.setdefault(f"{entry.document} {chapter} {title}", []).append(entry)
    groups["**All**"] = list(register.requirements.values())
    rows = [
        [
            name,
            len(group),
            *(sum(kind in (each.origin, each.status) for each in group) or "" for kind in kinds),
        ]
        for name, group in groups.items()
    ]
    unbuilt = [
        f"{_mention(key)} ({entry.document} {entry.section})"
        for key, entry in register.requirements.items()
        if entry.status == "unbuilt"
    ]
    table = _table(["Chapter", "Entries", *kinds], rows)
    return f"{table}\n\n**Not built:** {', '.join(unbuilt) or 'nothing'}.\n\n{statements_text(register.statements)}"


def statements_text(statements: dict[str, Statement]) -> str:
    """How many statements have each status."""
    counts = Counter(each.status for each in statements.values())
    parts = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    return f"Statements of the proposal: {parts or 'none'}."


def _document(name: str, register: Register, links: dict[str, Links]) -> Iterator[str]:
    document, entries = register.documents[name], register.select(name)
    statements = register.select_statements(name)
    yield f"## {document.title}"
    for section, title in document.sections.items():
        yield f"{'####' if '.' in section else '###'} {name} {section} {title}"
        if rows := [_statement(*each) for each in statements.items() if section_of(each[0]) == section]:
            yield _table(["Statement", "In our words", "Entries"], rows)
        for key, entry in entries.items():
            if entry.section == section:
                yield _entry(key, entry, document, links.get(key, Links()))
        if touching := [_mention(key) for key, entry in entries.items() if section in entry.also]:
            yield f"See {', '.join(touching)}."


def _statement(key: str, statement: Statement) -> list[str]:
    status = f"{statement.status.capitalize()}: " * (statement.status != "mapped")
    note = f" *{status}{statement.note}*" if statement.note else ""
    return [key, statement.says + note, ", ".join(map(_mention, statement.rules))]


def _entry(key: str, entry: Requirement, document: Document, links: Links) -> str:
    tags = [origin_text(entry), *["optional"] * entry.optional, entry.status]
    details = {
        "Note": _cited(entry.note, entry.document, document),
        G9960: comparison_text(entry),
        "Defined in": entry.air_interface and f"[air interface {entry.air_interface}]({AIR_INTERFACE})",
        "Code": _places(links.code),
        "Tests": _places(links.tests, links.skipped),
        "Vectors": links.vectors and vectors_text([f"[{v}](vectors/golden/{v})" for v in links.vectors]),
        "No vector": entry.no_vector,
    }
    statement = _cited(entry.statement, entry.document, document)
    opening = f'<a id="{key.lower()}"></a>**{key}: {entry.title}.** *{", ".join(tags)}.* {statement}'
    items = "\n".join(f"- {label}: {text}" for label, text in details.items() if text)
    return f"{opening}\n\n{items}".rstrip()


def _cited(text: str | None, name: str, document: Document) -> str:
    """A text of the register, with the document's name before each number of one of its subsections.

    >>> paper = Document(title="A paper", sections={"2.2": "LEDs"})
    >>> _cited("2.2 puts them 2.2 m up, as ndc 2.2 says. See 2.2.", "ndc", paper)
    'ndc 2.2 puts them 2.2 m up, as ndc 2.2 says. See ndc 2.2.'
    """

    def named(number: re.Match[str]) -> str:
        before = number.string[: number.start()].lower()
        bare = number[0] in document.sections and not before.endswith((f"{name} ", "air interface "))
        return f"{name} {number[0]}" if bare else number[0]

    return _DOTTED_NUMBER.sub(named, text or "")


def _places(places: Iterable[str], skipped: Container[str] = ()) -> str:
    files = groupby((place.partition("::") for place in places), key=lambda parts: parts[0])
    named = (
        (path, [f"`{symbol}`" + "†" * (f"{path}::{symbol}" in skipped) for _, _, symbol in group if symbol])
        for path, group in files
    )
    return "; ".join(f"[{path}]({path}) {', '.join(symbols)}".rstrip() for path, symbols in named)


def _errata(register: Register) -> str:
    rows = [
        [
            entry.document,
            entry.section,
            _mention(key),
            _cited(entry.note, entry.document, register.documents[entry.document]),
        ]
        for key, entry in register.requirements.items()
        if entry.origin == "corrected"
    ]
    table = _table(["Document", "Section", "Entry", "Contradiction"], rows)
    return f"`owc numerology --errata` gives the arithmetic behind the corrected numbers.\n\n{table}"


def _open_points(register: Register) -> str:
    rows = [
        [
            entry.document,
            entry.section,
            _mention(key),
            entry.open_point,
            entry.choice or f"None to make: the entry is {entry.status}",
        ]
        for key, entry in register.requirements.items()
        if entry.open_point
    ]
    return _table(["Document", "Section", "Entry", "Left open", "Our choice"], rows)


def _comparisons(register: Register) -> str:
    rows = [
        [_mention(key), entry.origin, found.clause or "", found.verdict]
        for key, entry in register.requirements.items()
        if (found := entry.g9960)
    ]
    return _table(["Entry", "Origin", "G.9960", "Verdict"], rows)


def _mention(key: str) -> str:
    return f"[{key}](#{key.lower()})"


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [" | ".join(str(cell).replace("|", r"\|") for cell in row) for row in (headings, *rows)]
    return "\n".join(
        [f"| {lines[0]} |", "|---" * len(headings) + "|", *(f"| {line} |" for line in lines[1:])]
    )
