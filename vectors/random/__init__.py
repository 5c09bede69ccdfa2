"""Frames drawn from a space of settings: at random, or as a covering array. And what a run covers of it."""
