"""A stream of samples, read at any instants. The receiver and the waveform generator's export share it."""
