"""`python -m owc` is the `owc` command."""

from owc.cli.main import main

if __name__ == "__main__":
    main()
