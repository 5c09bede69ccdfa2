"""Limits on what a file may ask for. They lie far above real use, and docs/formats.md lists them."""

MIB = 1 << 20
GIB = 1 << 30

MAX_SETTINGS_BYTES = 16 * MIB
"""A TOML or JSON file of settings."""
MAX_METADATA_BYTES = 128 * MIB
"""SigMF metadata, which grows by one annotation a frame."""
MAX_NESTING = 32
"""Levels of lists, tables or structures inside one another."""
MAX_WHOLE_BYTES = 2 * GIB
"""Whatever is held in memory at once: a payload, a MAT 5 structure, a waveform read in one piece."""
MAX_UNPACKED_BYTES = 64 * GIB
"""The size that a compressed archive member or an HDF5 array may declare."""
MAX_MEMBERS = 10_000
"""Members of an archive, variables of a MAT file, chunks of a WAV file."""
MAX_CHANNELS = 1024
MAX_ROW_CHARS = 64 * MIB
"""One line of text, or all lines of a table that has its samples in rows."""
MAX_OCTAVE_BYTES = 256 * MIB
"""A file in Octave's text format, which is parsed in memory."""
MAX_HEADING_LINES = 1000
"""Lines of text above the first sample."""
MAX_TAPS = 1 << 24
"""Taps of an impulse response."""


def size_text(size_bytes: int) -> str:
    """A size as messages give it.

    >>> size_text(MAX_WHOLE_BYTES), size_text(MIB + MIB // 2), size_text(12)
    ('2 GiB', '1.5 MiB', '12 bytes')
    """
    for unit, name in ((GIB, "GiB"), (MIB, "MiB")):
        if size_bytes >= unit:
            return f"{size_bytes / unit:.4g} {name}"
    return f"{size_bytes} bytes"
