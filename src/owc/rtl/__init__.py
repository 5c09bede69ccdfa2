"""Testbenches that connect a design's valid/ready streams to the vectors: docs/testbenches.md."""

from owc.rtl.design import Design, read_design
from owc.rtl.simulation import run_cases, simulate
from owc.rtl.systemverilog import write_testbench

__all__ = ["Design", "read_design", "run_cases", "simulate", "write_testbench"]
