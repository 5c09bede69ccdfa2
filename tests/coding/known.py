"""Reading the files in known_answers/."""

import json
from pathlib import Path

import numpy as np


def answers(name):
    return json.loads((Path(__file__).parent / "known_answers" / f"{name}.json").read_text("utf-8"))


def bits_of(text, count=None):
    """The bits of a hexadecimal string, the first from the top of the first octet."""
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8), count=count)
