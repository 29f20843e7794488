"""`python -m flashd`."""

from flashd.cli import main

if __name__ == "__main__":
    main()
