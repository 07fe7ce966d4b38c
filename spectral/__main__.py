"""``python -m spectral``, and the ``spectral`` script."""

import atexit
import gc


def run() -> None:
    """Run the command as a process of its own."""
    # What the imports make lives until the end, so searching it for garbage only costs time.
    gc.disable()
    from spectral.cli import main

    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
    main()


if __name__ == "__main__":
    run()
