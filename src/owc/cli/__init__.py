"""The `owc` command: arguments in, messages out."""
