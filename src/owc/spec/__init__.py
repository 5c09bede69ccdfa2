"""The requirement register and its links to code, tests and vectors."""
