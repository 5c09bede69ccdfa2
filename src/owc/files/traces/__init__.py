"""Simulators' traces and logic analysers' exports: named signals, sampled on the beats of a stream."""
