"""The layout of frames in a capture, from its samples alone. All times are in the capture's samples.

A filter, an echo, a gain or an offset turns a copy into a copy, except near its ends. So everything here looks for
copies: of a part of the preamble, and of a symbol's end.
"""
