"""`python -m savgym` is the `savgym` command."""

from savgym.cli import main

if __name__ == "__main__":
    main()
