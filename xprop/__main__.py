"""`python -m xprop`."""

from xprop.cli import main

if __name__ == "__main__":
    main()
