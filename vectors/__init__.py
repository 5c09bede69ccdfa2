"""Conformance vectors: the catalogue, the golden set, their verification, and the checking of other implementations."""

from owc.phy.fixed.model import BitTrueModel
from owc.vectors.bit_true import with_model
from owc.vectors.case import Case, Result
from owc.vectors.cases import catalogue, generate
from owc.vectors.judging.captures import CaptureVerdict, check_capture
from owc.vectors.judging.checking import check
from owc.vectors.judging.declarations import Declarations
from owc.vectors.manifest import Manifest, Vector
from owc.vectors.own_channel import receive_cases
from owc.vectors.random.cases import random_cases
from owc.vectors.random.covering import covering_cases
from owc.vectors.random.space import Space
from owc.vectors.remaking import load_vector
from owc.vectors.transmit import user_cases
from owc.vectors.verification import verify

__all__ = [
    "BitTrueModel",
    "CaptureVerdict",
    "Case",
    "Declarations",
    "Manifest",
    "Result",
    "Space",
    "Vector",
    "catalogue",
    "check",
    "check_capture",
    "covering_cases",
    "generate",
    "load_vector",
    "random_cases",
    "receive_cases",
    "user_cases",
    "verify",
    "with_model",
]
