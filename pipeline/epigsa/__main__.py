"""`python -m epigsa`."""

from epigsa.cli import main

if __name__ == "__main__":
    main()
