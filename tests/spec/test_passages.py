import re
import textwrap
from dataclasses import replace

from owc.spec.checks import copy_problems
from owc.spec.passages import fingerprint, match_copy
from owc.spec.requirements import Statement, read_register
from support.outside import ROOT, data

SENTENCES = {
    "S1.1-1": "Six parts (of equal length) follow each other.",
    "S1.1-2": "Parts follow.",
    "S1.10-1": "Parts follow.",
    "S2-1": "Wide parts follow narrow sub-carriers.",
}
TEXT = "1 PHY\n1.1 Preamble\n{} {}\n1.10 Ranging\n{}\n2 Results\n{}\n".format(*SENTENCES.values())


def register_of(tree):
    statements = {
        key: Statement(says="Ours.", rules=["PARTS"], passage=fingerprint(text))
        for key, text in SENTENCES.items()
    }
    return replace(read_register(tree / "src/owc/spec"), statements=statements)


def test_statements_are_found_whatever_the_layout(tree):
    copy = match_copy("1.10 Ranging\n" + TEXT.replace(" equal ", "\n  equal\t"), register_of(tree))
    assert (copy.quotes, copy.uncovered) == (SENTENCES, ())
    assert len(match_copy(TEXT.replace("narrow sub-", "NAR-\nROW sub"), register_of(tree)).quotes) == 4


def test_a_changed_or_further_sentence_is_reported(tree):
    register = register_of(tree)
    assert copy_problems(match_copy(TEXT.replace("Six", "Five") + "It gains 30 dB.", register), register) == [
        f"no statement covers this text, whose passage is {fingerprint(text)}: {text}"
        for text in (SENTENCES["S1.1-1"].replace("Six", "Five"), "It gains 30 dB.")
    ] + ["S1.1-1 is not in the text"]


def test_every_letter_of_the_proposal_is_in_a_statement_or_a_heading():
    text, register = data("sources/proposal.txt").read_text("utf-8"), read_register()
    copy = match_copy(textwrap.fill(text, 60), register)
    assert copy_problems(copy, register) == []
    several = [key for key, quote in copy.quotes.items() if re.search(r"\w\w\. [A-Z]", quote)]
    assert [key for key in several if not register.statements[key].says.startswith("Figure")] == []


def test_a_reviewers_copy_is_quoted_and_never_replaced(owc, tmp_path):
    text = data("sources/proposal.txt").read_text("utf-8").replace("30 dB electrical", "40 dB electrical")
    (tmp_path / "copy.csv").write_text(text, "utf-16")
    done = owc("trace DYNAMIC-RANGE --text copy.csv --report a.html --json")
    assert "differs from our copy" in done.err
    *found, changed = (each["quote"] for each in done.json()["statements"])
    assert (changed, "960" in found[-1]) == (None, True)
    assert f"<blockquote>{found[-1]}" in (tmp_path / "a.html").read_text("utf-8")
    assert "is also an input" in owc("trace --text copy.csv --csv copy.csv").err


def test_the_register_repeats_no_ten_words_of_the_proposal():
    def runs(text):
        words = re.findall(r"[a-z]+", text.lower())
        return {" ".join(words[at : at + 10]) for at in range(len(words) - 9)}

    ours = (ROOT / "spec_map.md").read_text("utf-8")
    ours = re.sub(r"^#.*", "", ours, flags=re.MULTILINE)  # Sections keep their titles.
    assert runs(ours) & runs(data("sources/proposal.txt").read_text("utf-8")) == set()
