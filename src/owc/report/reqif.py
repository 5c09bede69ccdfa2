"""The traceability matrix in the OMG's Requirements Interchange Format, ReqIF 1.2.

Identifiers follow from the IDs of rules and statements, so a tool that imports a later file updates what it has.
"""

import re
from datetime import UTC, datetime
from typing import get_args
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from owc._base.version import __version__
from owc.report.matrix import RESULTS, Matrix
from owc.report.matrix_records import Record, about, contents, fields, heading
from owc.spec.requirements import Origin, Status

_NAMESPACE = "http://www.omg.org/spec/ReqIF/20110401/reqif.xsd"
_NAMES = {
    "id": "ReqIF.ForeignID",
    "title": "ReqIF.Name",
    "text": "ReqIF.Text",
    "heading": "ReqIF.ChapterName",
}
"""The names that tools agree on."""
_CHOICES = {"origin": get_args(Origin), "status": (*get_args(Status), "mapped"), "result": tuple(RESULTS)}
_STATEMENT_FIELDS = ("id", "source", "text", "quote", "status", "note", "rules")
_LEAST_LENGTH = 32_000


def reqif_xml(matrix: Matrix) -> bytes:
    """One specification for each document, with its sections as chapters, and a relation from rule to statement."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    root, summary = Element("REQ-IF", xmlns=_NAMESPACE), about(matrix)
    header = SubElement(SubElement(root, "THE-HEADER"), "REQ-IF-HEADER", IDENTIFIER="owc-header")
    tool = f"owc {__version__}"
    for tag, text in {
        "COMMENT": summary["note"],
        "CREATION-TIME": now,
        "REQ-IF-TOOL-ID": tool,
        "REQ-IF-VERSION": "1.0",  # The schema fixes this value, for ReqIF 1.2 too.
        "SOURCE-TOOL-ID": tool,
        "TITLE": summary["title"],
    }.items():
        SubElement(header, tag).text = text
    content = _Content(SubElement(SubElement(root, "CORE-CONTENT"), "REQ-IF-CONTENT"), now, fields(matrix))
    chapters: dict[tuple[str, str], Element] = {}
    for section in matrix.sections():
        if (section.document, "") not in chapters:
            top = content.specification(section.document, matrix.register.documents[section.document].title)
            if not chapters:
                content.place(top, summary)
            chapters[section.document, ""] = top
        above = section.number
        while (section.document, above) not in chapters:
            above = above.rpartition(".")[0]
        own = heading(section) | {"heading": f"{section.number} {section.title}"}
        chapter = chapters[section.document, section.number] = content.place(
            chapters[section.document, above], own
        )
        for record in contents(matrix, section):
            content.place(chapter, record)
    content.relate()
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'.encode()


class _Content:
    """The element REQ-IF-CONTENT, as it is filled."""

    def __init__(self, element: Element, now: str, names: tuple[str, ...]) -> None:
        self._now = now
        self._records: list[Record] = []
        parts = ("DATATYPES", "SPEC-TYPES", "SPEC-OBJECTS", "SPEC-RELATIONS", "SPECIFICATIONS")
        datatypes, types, self._objects, self._relations, self._specifications = (
            SubElement(element, each) for each in parts
        )
        self._string = self._add(datatypes, "DATATYPE-DEFINITION-STRING", "datatype-string", "text")
        self._string.set("MAX-LENGTH", str(_LEAST_LENGTH))
        for name in (each for each in _CHOICES if each in names):
            datatype = self._add(datatypes, "DATATYPE-DEFINITION-ENUMERATION", f"datatype-{name}", name)
            values = SubElement(datatype, "SPECIFIED-VALUES")
            for number, choice in enumerate(_CHOICES[name]):
                properties = SubElement(
                    self._add(values, "ENUM-VALUE", f"{name}-{choice}", choice), "PROPERTIES"
                )
                SubElement(properties, "EMBEDDED-VALUE", {"KEY": str(number), "OTHER-CONTENT": ""})
        self._fields = {
            "about": ("id", "title", "text", "note"),
            "section": ("id", "heading"),
            "statement": tuple(each for each in names if each in _STATEMENT_FIELDS),
            "rule": tuple(each for each in names if each not in ("type", "quote", "rules")),
        }
        for kind, own in self._fields.items():
            attributes = SubElement(
                self._add(types, "SPEC-OBJECT-TYPE", f"type-{kind}", kind), "SPEC-ATTRIBUTES"
            )
            for name in own:
                self._define(attributes, kind, name)
        self._add(types, "SPEC-RELATION-TYPE", "type-answers", "answers")
        self._add(types, "SPECIFICATION-TYPE", "type-document", "document")

    def specification(self, document: str, title: str) -> Element:
        """A new document."""
        element = self._add(self._specifications, "SPECIFICATION", f"document-{document}", title)
        _refer(element, "TYPE", "SPECIFICATION-TYPE-REF", "type-document")
        return element

    def place(self, parent: Element, record: Record) -> Element:
        """Add a record as an object, and return its place under a document or a chapter."""
        kind, key = record["type"], f"{record['type']}-{record['id']}"
        self._records.append(record)
        element = self._add(self._objects, "SPEC-OBJECT", key, record["id"])
        values = SubElement(element, "VALUES")
        for name in (each for each in self._fields[kind] if each in record):
            form = _form(name)
            value = SubElement(values, f"ATTRIBUTE-VALUE-{form}")
            _refer(value, "DEFINITION", f"ATTRIBUTE-DEFINITION-{form}-REF", f"attribute-{kind}-{name}")
            if name in _CHOICES:
                _refer(value, "VALUES", "ENUM-VALUE-REF", f"{name}-{record[name]}")
            else:
                value.set("THE-VALUE", record[name])
                self._string.set(
                    "MAX-LENGTH", str(max(int(self._string.attrib["MAX-LENGTH"]), len(record[name])))
                )
        _refer(element, "TYPE", "SPEC-OBJECT-TYPE-REF", f"type-{kind}")
        children = parent.find("CHILDREN")
        place = self._add(
            SubElement(parent, "CHILDREN") if children is None else children, "SPEC-HIERARCHY", f"place-{key}"
        )
        _refer(place, "OBJECT", "SPEC-OBJECT-REF", key)
        return place

    def relate(self) -> None:
        """From each rule to the statements that it answers, where the file has both."""
        present = {record["id"] for record in self._records}
        for record in self._records:
            for rule in (each for each in record.get("rules", "").split() if each in present):
                relation = self._add(self._relations, "SPEC-RELATION", f"relation-{rule}-{record['id']}")
                _refer(relation, "TYPE", "SPEC-RELATION-TYPE-REF", "type-answers")
                _refer(relation, "SOURCE", "SPEC-OBJECT-REF", f"rule-{rule}")
                _refer(relation, "TARGET", "SPEC-OBJECT-REF", f"statement-{record['id']}")

    def _define(self, attributes: Element, kind: str, name: str) -> None:
        form = _form(name)
        definition = self._add(
            attributes, f"ATTRIBUTE-DEFINITION-{form}", f"attribute-{kind}-{name}", _NAMES.get(name, name)
        )
        if name in _CHOICES:
            definition.set("MULTI-VALUED", "false")
        datatype = name if name in _CHOICES else "string"
        _refer(definition, "TYPE", f"DATATYPE-DEFINITION-{form}-REF", f"datatype-{datatype}")

    def _add(self, parent: Element, tag: str, key: str, name: str | None = None) -> Element:
        attributes = {"IDENTIFIER": _identifier(key), "LAST-CHANGE": self._now}
        return SubElement(parent, tag, attributes | ({"LONG-NAME": name} if name else {}))


def _form(name: str) -> str:
    return "ENUMERATION" if name in _CHOICES else "STRING"


def _refer(parent: Element, role: str, tag: str, key: str) -> None:
    SubElement(SubElement(parent, role), tag).text = _identifier(key)


def _identifier(key: str) -> str:
    """An XML name.

    >>> _identifier("section-proposal:5.1"), _identifier("result-pass (choices)")
    ('owc-section-proposal-5.1', 'owc-result-pass-choices')
    """
    return "owc-" + re.sub(r"[^\w.]+", "-", key).strip("-")
