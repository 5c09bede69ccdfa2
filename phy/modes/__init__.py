"""Modes: how a frame's data becomes light, and back. dco.py is the proposal's own, and the others come from papers."""
