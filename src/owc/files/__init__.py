"""Readers and writers of waveforms, impulse responses and settings."""

from owc.files.waveforms import Annotation, Waveform, read_waveform, read_waveforms, write_waveform

__all__ = ["Annotation", "Waveform", "read_waveform", "read_waveforms", "write_waveform"]
