"""`python -m pykern`."""

from pykern.cli import main

if __name__ == "__main__":
    main()
