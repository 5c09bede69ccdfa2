"""Frames that a file describes: another team's preamble, header and coding, from our steps. See docs/frame-profiles.md."""
