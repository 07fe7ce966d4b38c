"""``python -m spectral``."""

from spectral.cli import main

if __name__ == "__main__":
    main()
