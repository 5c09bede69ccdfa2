"""Write docs/api.md and docs/commands.md from the code: `python tests/release/references.py`."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from support.surface import commands, entries, packages  # noqa: E402

API = """# Python API

What this page lists keeps working in every later release. Any other name, module or attribute is internal. A class that
is shown without arguments is made by `owc`, or subclassed. Bad input raises `owc.OwcError`, and `help()` gives each
name's whole text with the shapes of its arrays. Classes of settings are frozen pydantic models, and their
`replace(**changes)` gives a changed copy.
"""
COMMANDS = """# Command line

The exit status is 0 for success, 1 for a negative result such as a mismatch or a bad frame, and 2 for unusable input,
with one message that names the cause. `--json` prints one document on standard output, and progress goes to standard
error. A file's extension picks its [format](formats.md). A rate may be written `400e6` or `400M`. Every command and
option here keeps working in later releases.
"""
MADE = "`python tests/release/references.py` writes this page from the code."


def cell(text):
    return " ".join(text.split()).replace("|", r"\|")


def table(headings, rows):
    lines = [" | ".join(map(cell, row)) for row in rows]
    return "\n".join(
        [f"| {' | '.join(headings)} |", "|---" * len(headings) + "|", *(f"| {each} |" for each in lines)]
    )


def call(entry):
    return f"`{entry.name}{entry.signature or ''}`"


def described(entry):
    """An entry as an item of a list, with its members below it. Those that need no words share a line."""
    lines = [f"- {call(entry)} {entry.summary}".rstrip()]
    arguments = entry.signature.parameters if entry.signature else ()
    members = [each for each in entry.members if each.name != "replace"]
    if bare := [call(each) for each in members if not each.summary and each.name not in arguments]:
        lines.append(f"  - {', '.join(bare)}")
    return lines + [f"  - {call(each)} {each.summary}" for each in members if each.summary]


def api_page():
    top, *others = packages()
    names = ", ".join(f"`{name}`" for name in top.__all__ if name not in ("OwcError", "__version__"))
    blocks = [API + MADE, "## owc", f"`OwcError` and `__version__`, and from the packages below {names}."]
    for package in others:
        items = [line for entry in entries(package) for line in described(entry)]
        blocks += [f"## {package.__name__}", package.__doc__.split("\n")[0], "\n".join(items)]
    return "\n\n".join(blocks) + "\n"


def option_row(option):
    if not option.opts[0].startswith("-"):
        return f"`{option.metavar}`", option.help or ""
    takes = f" {option.metavar}" * bool(option.metavar)
    default = option.show_default if isinstance(option.show_default, str) else None
    default = default or (not option.is_flag and option.default)
    note = " Required." if option.required else f" Default: {default}." if default else ""
    return f"`{', '.join(option.opts + option.secondary_opts)}{takes}`", (option.help or "") + note


def commands_page():
    rows = {words: [option_row(each) for each in command.params] for words, command in commands().items()}
    every = [row for own in rows.values() for row in own]
    shared = list(dict.fromkeys(row for row in every if every.count(row) > 1 and row[0].startswith("`-")))
    names = [name for name, _ in shared]
    shared = [row for row in shared if names.count(row[0]) == 1]
    blocks = [COMMANDS + MADE]
    for words, command in commands().items():
        blocks += [f"## {words}", " ".join(command.help.split())]
        if own := [row for row in rows[words] if row not in shared]:
            blocks.append(table(("Argument", "Meaning"), own))
        if also := [row[0].split()[0].strip("`,") for row in rows[words] if row in shared]:
            blocks.append(f"[Shared options](#shared-options): {', '.join(f'`{each}`' for each in also)}.")
    return "\n\n".join([*blocks, "## Shared options", table(("Option", "Meaning"), sorted(shared))]) + "\n"


PAGES = {"api.md": api_page, "commands.md": commands_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (ROOT / "docs" / name).write_text(page(), encoding="utf-8")
