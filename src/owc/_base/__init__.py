"""What every other folder builds on: the error class, array types and the validated model."""
