"""Air interfaces: whole kinds of frame, each with its settings, its steps and its receiver. See interface.py."""
