"""The traceability matrix: each section with its statements and rules. The page, CSV and ReqIF all show this."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from owc.spec.links import Links, read_links
from owc.spec.passages import Copy
from owc.spec.requirements import (
    PROPOSAL,
    Register,
    Requirement,
    Statement,
    is_within,
    read_register,
    section_of,
)

FORMAT_VERSION = 1
RESULTS = {
    "pass": "Every case that bears on it passed. That may be fewer than all of its vectors",
    "pass (choices)": "The same, on vectors remade with a profile or declared choices, which may replace the rule",
    "partial": "Some cases passed. Others failed elsewhere or got no verdict",
    "unproven": "No case passed, and no fault is known to lie in the rule",
    "waived": "As fail, but a waiver accepts each such case",
    "fail": "A fault lies in the rule, or in the section of the air interface that it shares with others",
    "not exercised": "It has vectors, and the run judged none of them",
    "not testable": "It has no vector, so no run says anything about it",
    "not applicable": "It is informative or out of scope",
}
"""What a run can say of a rule."""


class RuleResult(NamedTuple):
    """What a run shows about one rule."""

    result: str
    """A key of `RESULTS`."""
    evidence: str = ""
    deviations: tuple[str, ...] = ()


@dataclass(frozen=True)
class Conformance:
    """What a run adds to the matrix."""

    subject: str
    passed: bool
    summary: str
    conditions: list[str]
    results: dict[str, RuleResult]


class Section(NamedTuple):
    """The part of a matrix that stands under one heading."""

    document: str
    number: str
    title: str
    statements: dict[str, Statement]
    rules: dict[str, Requirement]

    @property
    def id(self) -> str:
        """As `owc trace` takes it."""
        return f"{self.document}:{self.number}"


@dataclass(frozen=True)
class Matrix:
    """The register, or the part of it that a query selects."""

    register: Register = field(default_factory=read_register)
    query: str | None = None
    copy: Copy | None = None
    conformance: Conformance | None = None
    links: dict[str, Links] = field(default_factory=read_links)

    @property
    def title(self) -> str:
        """With the run's subject, or the query."""
        if self.conformance:
            return f"Conformance statement for {self.conformance.subject}"
        return "Traceability matrix" + (f" for {self.query}" if self.query else "")

    def sections(self) -> Iterator[Section]:
        """Those that hold something, and the headings above them. A section brings the rules that it names."""
        statements, keys = self.register.select_statements(self.query), {*self.register.select(self.query)}
        if keys != {(self.query or "").upper()}:
            keys.update(key for each in statements.values() for key in each.rules)
        rules = {key: entry for key, entry in self.register.requirements.items() if key in keys}
        for name, document in self.register.documents.items():
            own = {key: each for key, each in statements.items() if name == PROPOSAL}
            held = {
                *map(section_of, own),
                *(each.section for each in rules.values() if each.document == name),
            }
            for number, title in document.sections.items():
                if self.query is None or any(is_within(each, number) for each in held):
                    yield Section(
                        name,
                        number,
                        title,
                        {key: each for key, each in own.items() if section_of(key) == number},
                        {
                            key: each
                            for key, each in rules.items()
                            if (each.document, each.section) == (name, number)
                        },
                    )

    def links_of(self, rule: str) -> Links:
        """Empty for a rule that has none."""
        return self.links.get(rule, Links())

    def statements_of(self, rule: str) -> list[str]:
        """The IDs of all statements that name a rule."""
        return [key for key, each in self.register.statements.items() if rule in each.rules]

    def touching(self, section: Section) -> list[str]:
        """The rules of other sections that bear on this one too."""
        entries = self.register.select(section.document)
        return [key for key, each in entries.items() if section.number in each.also]
