"""Experiments that join the physical layer to a channel."""
