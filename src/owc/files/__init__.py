"""Readers and writers of waveforms, impulse responses and settings."""

from owc.files.iq import read_iq
from owc.files.recording import IqRecording
from owc.files.waveforms import Annotation, Waveform, read_waveform, read_waveforms, write_waveform

__all__ = [
    "Annotation",
    "IqRecording",
    "Waveform",
    "read_iq",
    "read_waveform",
    "read_waveforms",
    "write_waveform",
]
