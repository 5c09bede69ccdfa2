"""Testbenches that connect a design's valid/ready streams to the vectors: docs/testbenches.md."""

from owc.rtl.design import Design, read_design
from owc.rtl.simulation import run_cases, simulate

__all__ = ["Design", "read_design", "run_cases", "simulate"]
