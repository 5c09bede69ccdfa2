"""Faults made by mechanical mutation of the example transmitters: one operator, number or name of one line is changed.

python benchmarks/faults/mutate.py SEED > FILE.toml    120 faults: 60 on `dco` vectors, half of those in C, and 60 on others

A mutant is kept if it runs, and changes the waveform by more than 1e-4, or a display's level by more than 1.
Those of the sets in this folder are left out, so that a new set is fresh.
"""

import json
import keyword
import random
import re
import resource
import signal
import sys
import tempfile
import tomllib
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from examples import EXAMPLES, differences, transmitter, vector
from owc.vectors import catalogue

OPERATORS = {
    " + ": [" - "], " - ": [" + "], " * ": [" + "], " / ": [" * "], " // ": [" % "], " % ": [" / ", " // "],
    " << ": [" >> "], " >> ": [" << "], " & ": [" | "], " | ": [" & ", " ^ "], " ^ ": [" | ", " & "],
    " < ": [" <= ", " > "], " > ": [" >= ", " < "], " <= ": [" < "], " >= ": [" > ", " < "],
    " == ": [" != "], " != ": [" == "], " += ": [" -= ", " = "], " ^= ": [" |= ", " = "], " |= ": [" = "],
    " and ": [" or "], " or ": [" and "], " && ": [" || "], " || ": [" && "], "not ": [""], "[-": ["["], "(-": ["("],
    "maximum(": ["minimum("], "minimum(": ["maximum("], "max(": ["min("], "floor(": ["ceil("], "sqrt(": ["abs("],
    "True": ["False"], "False": ["True"], "cos(": ["sin("], "conj(": ["("], ".conj()": [""],
}  # fmt: skip
NOT_SIGNAL = {"transmitter.py", "main.c", "case.c", "stages.c", "util.c"}
_TOKEN = re.compile("|".join(map(re.escape, OPERATORS)) + r"|(?<![\w.])(?:0x[0-9A-Fa-f]+|\d+\.?\d*)(?![\w.])")
_VARIABLE = re.compile(r"(?<![\w.>])[a-z_]\w*\b(?![(.])")
_KEYWORDS = {*keyword.kwlist, "int", "size_t", "double", "const", "static", "uint8_t", "uint32_t"}
_TEXT = re.compile(r'""".*?"""|/\*.*?\*/|"[^"\n]*"|#[^\n]*', re.DOTALL)
_MOST_VALUES = 300_000


class Mutant(NamedTuple):
    example: str
    name: str
    summary: str
    edit: tuple[str, str, str]


def mutants(example: str) -> Iterator[Mutant]:
    """Every one, apart from those of comments and strings."""
    for path in sorted((EXAMPLES / example).glob("*.py" if example == "python" else "*.c")):
        text = "" if path.name in NOT_SIGNAL else path.read_text()
        code = _TEXT.sub(lambda each: "$" * len(each[0]), text)
        for token in chain(_TOKEN.finditer(code), _VARIABLE.finditer(code)):
            start, stop = text.rfind("\n", 0, token.start()) + 1, text.find("\n", token.end())
            line, number = text[start:stop], text.count("\n", 0, start) + 1
            for letter, other in zip("abc", _replacements(token, code[start:stop]), strict=False):
                new, first = text[start : token.start()] + other + text[token.end() : stop], start
                while text.count(text[first:stop]) > 1:
                    first -= 1
                yield Mutant(
                    example,
                    f"{path.name.replace('.', '-')}-{number}-{token.start() - start}{letter}",
                    f"{path.name}, line {number}: `{line.strip()}` became `{new.strip()}`",
                    (path.name, text[first:stop], text[first:start] + new),
                )


def _replacements(token: re.Match[str], line: str) -> list[str]:
    """Another operator, a number that is off by one or doubled, or another variable of the same line."""
    word = token[0]
    if token.re is _VARIABLE:
        others = dict.fromkeys(_VARIABLE.findall(line))
        return [each for each in others if each != word and not {each, word} & _KEYWORDS]
    if word in OPERATORS:
        return OPERATORS[word]
    value = float(word) if "." in word else int(word, 0)
    return [str(value + 1), *[str(value - 1)] * (value >= 1), *[str(2 * value)] * (value >= 2)]


def showing(mutant: Mutant, cases: list[str]) -> str | None:
    """The first case on which it runs and changes the waveform. Raises whatever the mutant does."""
    signal.alarm(30)
    with transmitter(mutant.example, [mutant.edit]) as send:
        for case in cases:
            with tempfile.TemporaryDirectory() as folder:
                send(vector(case), Path(folder))
                least = 1 if vector(case).manifest.pictures else 1e-4
                if differences(vector(case), Path(folder)).get("waveform", 0) > least:
                    return case
    return None


def faults(
    example: str, cases: list[str], rng: random.Random, taken: set[tuple[str, ...]], files: str = ""
) -> Iterator[tuple[Mutant, str]]:
    """In random order, each on a random one of the cases that show it."""
    pool = [each for each in mutants(example) if re.search(files, each.edit[0]) and each.edit not in taken]
    for mutant in rng.sample(pool, len(pool)):
        try:
            if case := showing(mutant, rng.sample(cases, len(cases))):
                taken.add(mutant.edit)
                yield mutant, case
        except Exception:  # A mutant that does not compile, crashes or hangs needs no diagnosis.
            continue


def write_set(seed: int) -> None:
    """Two thirds of the faults on other modes lie in those modes' own files, while those have fresh mutants."""
    rng = random.Random(seed)
    small = [case for case in catalogue("tx-*") if vector(case.id).stages["waveform"].size < _MOST_VALUES]
    dco, others = ([case.id for case in small if (case.mode == "dco") == wanted] for wanted in (True, False))
    stored = (tomllib.loads(path.read_text()) for path in Path(__file__).parent.glob("mutants-*.toml"))
    taken = {tuple(fault["edits"][0]) for each in stored for fault in each.values()}
    print(f"# Mechanical mutants, made by mutate.py with the seed {seed}.")
    own = islice(faults("python", others, rng, taken, "leds|pictures"), 40)
    for found, count in (
        (faults("c", dco, rng, taken), 30),
        (faults("python", dco, rng, taken), 30),
        (chain(own, faults("python", others, rng, taken)), 60),
    ):
        for mutant, case in islice(found, count):
            entry = {
                "summary": mutant.summary,
                "example": mutant.example,
                "case": case,
                "edits": [mutant.edit],
            }
            print(
                f"\n[{mutant.name}-{case}]", *(f"{k} = {json.dumps(v)}" for k, v in entry.items()), sep="\n"
            )


def _hung(*_: object) -> None:
    raise TimeoutError


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, _hung)
    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
    write_set(int(sys.argv[1]))
    signal.alarm(0)
