"""Judging the waveform of a frame profile, whose filter, gain and delay are its implementer's."""
