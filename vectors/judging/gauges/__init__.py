"""Gauges judge a stage by its whole error: by the loss that it causes, and by whether it is noise."""
