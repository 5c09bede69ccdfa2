"""The bit-true model: the usual steps with a design's word lengths and arithmetic. docs/fixed-point.md defines it."""
