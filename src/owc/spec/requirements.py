"""The register: what each document says, where each of our rules comes from, and what is built.

Every TOML file in the folder `register` may hold `[document.NAME]`, `[requirement.ID]` and `[statement.ID]` tables.
"""

import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from owc._base.errors import OwcError
from owc._base.model import FieldError, Model, Versioned, shown, suggestion

PACKAGE = Path(__file__).parent
PROPOSAL = "proposal"
G9960 = "ITU-T G.9960 (10/2009)"

Origin = Literal["stated", "corrected", "inferred", "adopted", "chosen"]
Status = Literal["built", "unbuilt", "informative", "out of scope"]
Text = Annotated[str, Field(min_length=1)]

ORIGINS: dict[Origin, str] = {
    "stated": "The document says it",
    "corrected": "The document contradicts itself, and the entry shows how",
    "inferred": "Our copy lacks the figure or formula, and the entry says which",
    "adopted": "From G.hn. The entry cites the clause of G.9960, and says how many public implementations confirm it",
    "chosen": "Ours, with the reason",
}
STATUSES: dict[Status, str] = {
    "built": "It has code, and a test that runs for every user",
    "unbuilt": "owc does not do it",
    "informative": "There is nothing to build",
    "out of scope": "The document excludes it, or it lies beyond the samples and messages that owc makes",
}

_ID = re.compile(r"[A-Z][A-Z0-9]*(-[A-Z0-9]+)*")
_STATEMENT_ID = re.compile(r"S[\d.]+-[1-9]\d*")
_NOTES = {
    "corrected": "the contradiction",
    "inferred": "the missing figure or formula",
    "adopted": "where we took it from",
    "chosen": "our reason",
}


class Document(Model):
    """A publication that entries cite."""

    title: Text
    sections: dict[str, Text]
    """Every numbered section with its title, in the order printed."""
    headings: tuple[str, ...] = ()
    """The sections that hold nothing but their subsections."""
    letters: int | None = Field(None, ge=0)
    """The letters and digits of our copy, without its headings. With it, the statements must add up to them."""

    @model_validator(mode="after")
    def _headings_have_subsections(self) -> Self:
        for heading in self.headings:
            if heading not in self.sections or not any(s.startswith(f"{heading}.") for s in self.sections):
                raise FieldError("headings", f"must be sections with subsections, got {shown(heading)}")
        return self


class Comparison(Model):
    """How an entry stands to ITU-T G.9960 (10/2009), a prepublished edition that is now superseded."""

    clause: Text | None = None
    """The clauses, tables or figures that were compared."""
    verdict: Literal["agrees", "differs", "not settled", "not covered"]
    """It differs if any part does. A rule that our copy of the text does not fix is not settled."""
    note: Text
    """What G.9960 fixes, and how we differ."""

    @model_validator(mode="after")
    def _clause_is_cited(self) -> Self:
        if (self.clause is None) != (self.verdict == "not covered"):
            raise FieldError("clause", "must be given unless the verdict is 'not covered', and only then")
        return self


class Requirement(Model):
    """One entry of the register."""

    document: Text
    section: Text
    also: tuple[str, ...] = ()
    """Further sections that the entry touches."""
    title: Text
    statement: Text
    optional: bool = False
    origin: Origin
    note: Text | None = None
    confirmed_by: int | None = Field(None, ge=1)
    """For an adopted entry, the number of public implementations that have it, if any do."""
    g9960: Comparison | None = None
    """Every adopted entry has this, and so has any other whose subject G.9960 rules on."""
    air_interface: Text | None = None
    """The section of docs/air-interface.md."""
    no_vector: Text | None = None
    """Why an entry that the air interface defines has no vector."""
    status: Status
    open_point: Text | None = None
    """What the document leaves open here."""
    choice: Text | None = None
    """How we settle the open point, in a few words."""

    @property
    def sections(self) -> tuple[str, ...]:
        """Its own section, then the further ones."""
        return (self.section, *self.also)

    @model_validator(mode="after")
    def _origin_is_explained(self) -> Self:
        if self.origin in _NOTES and not self.note:
            raise FieldError("note", f"must give {_NOTES[self.origin]} when the origin is {self.origin}")
        if self.origin != "adopted" and self.confirmed_by:
            raise FieldError("confirmed_by", "must be given only when the origin is adopted")
        if self.origin == "adopted" and not self.g9960:
            raise FieldError("g9960", "must cite the clause of G.9960 when the origin is adopted")
        if (
            self.origin == "adopted"
            and self.g9960
            and self.g9960.verdict != "agrees"
            and not self.confirmed_by
        ):
            raise FieldError(
                "confirmed_by", "must be given for an adopted entry unless G.9960 agrees with it"
            )
        if bool(self.choice) != (bool(self.open_point) and self.status == "built"):
            raise FieldError("choice", "must be given for a built entry with an open_point, and only then")
        return self


class Statement(Model):
    """One sentence, caption or table row of the proposal. Its ID is S, its section, a hyphen and its place there."""

    says: Text
    """In our own words."""
    rules: tuple[str, ...] = ()
    status: Literal["mapped", "informative", "out of scope"] = "mapped"
    note: Text | None = None
    passage: Annotated[str, Field(pattern=r"^[1-9]\d*:[0-9a-f]{8}$")]
    """From `owc.spec.passages.fingerprint`."""

    @property
    def letters(self) -> int:
        """The length of the proposal's own words."""
        return int(self.passage.partition(":")[0])

    @model_validator(mode="after")
    def _is_mapped_or_explained(self) -> Self:
        if self.status == "mapped" and not self.rules:
            raise FieldError("rules", "must name an entry, unless the status is informative or out of scope")
        if self.status != "mapped" and not self.note:
            raise FieldError("note", f"must give the reason when the status is {self.status}")
        return self


def section_of(statement: str) -> str:
    """The section in a statement's ID.

    >>> section_of("S5.1.4-2")
    '5.1.4'
    """
    return statement[1:].partition("-")[0]


def is_within(section: str, outer: str) -> bool:
    """Whether a section is the other or one of its subsections. Every section is within ""."""
    return not outer or f"{section}.".startswith(f"{outer}.")


class _File(Versioned):
    document: dict[str, Document] = Field(default_factory=dict)
    requirement: dict[str, Requirement] = Field(default_factory=dict)
    statement: dict[str, Statement] = Field(default_factory=dict)


@dataclass(frozen=True)
class Register:
    """Documents by name, the proposal first, and entries and statements by ID, in the order of their sections."""

    documents: dict[str, Document]
    requirements: dict[str, Requirement]
    statements: dict[str, Statement] = field(default_factory=dict)

    def select(self, query: str | None = None) -> dict[str, Requirement]:
        """The entries for an ID, a section of the proposal, DOCUMENT or DOCUMENT:SECTION; or else all.

        A section includes its subsections, and the entries that only touch it. An ID may be a statement's.

        >>> list(read_register().select("5.1.5.3"))
        ['IFFT']
        """
        if query is None:
            return dict(self.requirements)
        if query not in self.documents and (key := query.upper()) in self.requirements:
            return {key: self.requirements[key]}
        if statement := self.statements.get(query.upper()):
            return {key: entry for key, entry in self.requirements.items() if key in statement.rules}
        name, section = self._place(query)
        return {
            key: entry
            for key, entry in self.requirements.items()
            if entry.document == name and any(is_within(each, section) for each in entry.sections)
        }

    def select_statements(self, query: str | None = None) -> dict[str, Statement]:
        """The statements for the same query: those of a section, or those that name an entry.

        >>> list(read_register().select_statements("IFFT"))
        ['S5.1-8', 'S5.1.5.3-1']
        """
        key = (query or "").upper()
        if query not in self.documents and (key in self.requirements or key in self.statements):
            return {name: each for name, each in self.statements.items() if key in (name, *each.rules)}
        name, section = self._place(PROPOSAL if query is None else query)
        statements = self.statements if name == PROPOSAL else {}
        return {key: each for key, each in statements.items() if is_within(section_of(key), section)}

    def _place(self, query: str) -> tuple[str, str]:
        name, _, section = query.partition(":")
        if name not in self.documents:
            if not query[:1].isdigit():
                hint = suggestion(query.upper(), [*self.requirements, *self.statements])
                hint = hint if hint.endswith("?") else "`owc trace` lists them all"
                raise OwcError(f"no requirement has the ID {shown(query)}; {hint}")
            name, section = PROPOSAL, query
        section = section.removesuffix(".")
        if section and (name not in self.documents or section not in self.documents[name].sections):
            raise OwcError(f"the document {name!r} has no section {shown(section)}")
        return name, section


def read_register(package: Path = PACKAGE) -> Register:
    """The register in the folder `register` of `package`."""
    documents: dict[str, Document] = {}
    entries: dict[str, Requirement] = {}
    statements: dict[str, Statement] = {}
    for path in sorted((package / "register").glob("*.toml")):
        try:
            content = _File(**tomllib.loads(path.read_text(encoding="utf-8")))
        except (OSError, ValueError) as error:
            raise OwcError(f"{path}: {error}") from None
        twice = (documents.keys() & content.document) | (entries.keys() & content.requirement)
        if twice := twice | (statements.keys() & content.statement):
            raise OwcError(f"{path}: {min(twice)} is already defined in another file")
        documents |= content.document
        entries |= content.requirement
        statements |= content.statement
    if not entries:
        raise OwcError(f"{package / 'register'} holds no requirements")
    for key, entry in entries.items():
        _check_citation(key, entry, documents)
    documents = dict(sorted(documents.items(), key=lambda item: item[0] != PROPOSAL))
    order = [(name, section) for name, document in documents.items() for section in document.sections]
    ranked = sorted(entries.items(), key=lambda item: order.index((item[1].document, item[1].section)))
    return Register(documents, dict(ranked), _in_order(statements, order))


def _in_order(statements: dict[str, Statement], order: list[tuple[str, str]]) -> dict[str, Statement]:
    for key in statements:
        if not _STATEMENT_ID.fullmatch(key) or (PROPOSAL, section_of(key)) not in order:
            raise OwcError(f"a statement's ID must be S, a section, a hyphen and a number, got {shown(key)}")
    keys = sorted(
        statements, key=lambda key: (order.index((PROPOSAL, section_of(key))), int(key.split("-")[1]))
    )
    return {key: statements[key] for key in keys}


def _check_citation(key: str, entry: Requirement, documents: dict[str, Document]) -> None:
    if not _ID.fullmatch(key):
        raise OwcError(f"an ID must be capitals and digits joined by hyphens, got {shown(key)}")
    if entry.document not in documents:
        raise OwcError(f"{key}: no document {shown(entry.document)}; {suggestion(entry.document, documents)}")
    for section in entry.sections:
        if section not in documents[entry.document].sections:
            raise OwcError(f"{key}: the document {entry.document!r} has no section {shown(section)}")
