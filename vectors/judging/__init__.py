"""Judging another implementation's stage files, and naming the fault. `checking` is the way in."""
