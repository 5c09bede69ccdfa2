"""The scripts. Each provokes something, and leaves the verdict to the judge."""
