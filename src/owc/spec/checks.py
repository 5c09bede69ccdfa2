"""Whether register, links and map agree with each other and with a checkout."""

import re
from collections.abc import Iterator
from pathlib import Path

from owc._base.errors import OwcError
from owc._base.model import shown
from owc.spec.links import LINKS_FILE, Links, links_text, read_links, scan
from owc.spec.passages import Copy, fingerprint
from owc.spec.requirements import PACKAGE, PROPOSAL, Register, read_register
from owc.spec.spec_map import AIR_INTERFACE, map_text

_SPEC = "src/owc/spec"


def find_checkout() -> Path | None:
    """The checkout around the working directory, or else the one that this package runs from."""
    here = Path.cwd()
    for root in (here, *here.parents, *PACKAGE.resolve().parents[2:3]):
        if (root / "pyproject.toml").is_file() and (root / _SPEC / "register").is_dir():
            return root
    return None


def write_generated(root: Path) -> list[str]:
    """Bring the links file and the map of a checkout up to date. Returns the paths that changed."""
    stale = _stale(root, read_register(root / _SPEC), scan(root)[0])
    for name, text in stale.items():
        try:
            (root / name).write_text(text, encoding="utf-8", newline="\n")
        except OSError as error:
            raise OwcError(f"cannot write {root / name}: {error.strerror}") from None
    return list(stale)


def check_checkout(root: Path) -> list[str]:
    """Every problem of the checkout at `root`, one message each."""
    register = read_register(root / _SPEC)
    links, misplaced = scan(root)
    return [
        *misplaced,
        *_link_problems(register, links),
        *_uncovered(register),
        *_statement_problems(register),
        *_lost_air_interface_sections(register, root),
        *(f"{name} is stale: run `owc trace --write`" for name in _stale(root, register, links)),
    ]


def check_package(package: Path = PACKAGE) -> list[str]:
    """The problems that show without the sources: the register against the links that ship with it."""
    register = read_register(package)
    return [
        *_link_problems(register, read_links(package)),
        *_uncovered(register),
        *_statement_problems(register),
    ]


def _stale(root: Path, register: Register, links: dict[str, Links]) -> dict[str, str]:
    wanted = {f"{_SPEC}/{LINKS_FILE}": links_text(links), "spec_map.md": map_text(register, links)}
    return {name: text for name, text in wanted.items() if _text(root / name) != text}


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def _link_problems(register: Register, links: dict[str, Links]) -> Iterator[str]:
    for key, found in links.items():
        entry = register.requirements.get(key)
        for place in (*found.code, *found.tests, *(f"the vector {each}" for each in found.vectors)):
            if entry is None:
                yield f"{place} names the unknown ID {shown(key)}"
            elif entry.status != "built":
                yield f"{place} names {key}, which the register calls {entry.status}"
    for key, entry in register.requirements.items():
        found = links.get(key, Links())
        if entry.status == "built" and not found.code:
            yield f"{key} is built, but no code is marked with it"
        if entry.status == "built" and not found.tests:
            yield f"{key} is built, but no test is marked with it"
        elif entry.status == "built" and found.skipped.keys() >= {*found.tests}:
            reasons = "; ".join(f"{test} {why}" for test, why in found.skipped.items())
            yield f"{key} is built, but none of its tests runs for every user: {reasons}"
        if entry.status == "built" and entry.air_interface and bool(found.vectors) == bool(entry.no_vector):
            yield f"{key} is part of the air interface, so it needs either a vector or a reason in no_vector"


def _uncovered(register: Register) -> Iterator[str]:
    cited = {(entry.document, each) for entry in register.requirements.values() for each in entry.sections}
    for name, document in register.documents.items():
        for section, title in document.sections.items():
            if section not in document.headings and (name, section) not in cited:
                yield f"no entry covers section {section} ({title}) of the document {name!r}"


def _statement_problems(register: Register) -> Iterator[str]:
    entries, statements = register.requirements, register.statements
    if PROPOSAL not in register.documents or (whole := register.documents[PROPOSAL].letters) is None:
        return
    if (count := sum(each.letters for each in statements.values())) != whole:
        yield f"the statements have {count} letters of the proposal's {whole}: `owc trace --check --text` shows where"
    for key, statement in statements.items():
        if unknown := [each for each in statement.rules if each not in entries]:
            yield f"{key} names the unknown ID {shown(unknown[0])}"
        elif statement.status == "mapped" and not {"built", "unbuilt"} & {
            entries[e].status for e in statement.rules
        }:
            yield f"{key} is mapped, but to no entry that is built or unbuilt"
    named = {key for statement in statements.values() for key in statement.rules}
    for key, entry in register.select(PROPOSAL).items():
        if entry.origin in ("stated", "corrected", "inferred") and key not in named:
            yield f"{key} is {entry.origin}, but no statement of the proposal names it"


def copy_problems(copy: Copy, register: Register) -> list[str]:
    """Where a text of the proposal and the statements differ."""
    return [
        *(
            f"no statement covers this text, whose passage is {fingerprint(each)}: {each}"
            for each in copy.uncovered
        ),
        *(f"{key} is not in the text" for key in register.statements if key not in copy.quotes),
    ]


def _lost_air_interface_sections(register: Register, root: Path) -> Iterator[str]:
    sections = re.findall(r"^#+ ([\d.]+) ", _text(root / AIR_INTERFACE), re.MULTILINE)
    for key, entry in register.requirements.items():
        if entry.air_interface and entry.air_interface not in sections:
            yield f"{key} cites section {entry.air_interface} of {AIR_INTERFACE}, which has no such section"
