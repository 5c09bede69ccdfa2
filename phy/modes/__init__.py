"""Modes, found through the entry-point group `owc.modes`. The built-in ones are found the same way."""
