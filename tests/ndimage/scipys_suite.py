"""Run the filter and morphology tests that are installed with SciPy on `spectral.ndimage`.

``python -m tests.ndimage.scipys_suite`` has the engine take arrays of any size, since nearly all of
theirs are small. With ``--as-shipped``, those go to SciPy as usual. Other options are pytest's.
"""

import collections
import functools
import importlib
import inspect
import os
import sys
import threading
from pathlib import Path

import pytest
import scipy.ndimage
from scipy._lib import _array_api

THEIRS = scipy.ndimage
FILES = [Path(THEIRS.__file__).parent / "tests" / f"test_{x}.py" for x in ("filters", "morphology")]


class Tally(threading.local):
    """Counts who answers the calls of our functions that succeed."""

    answered = collections.Counter()  # noqa: RUF012 (all threads share it)
    reached_scipy = False

    def noting(self, theirs):
        @functools.wraps(theirs)
        def call(*arguments, **keywords):
            self.reached_scipy = True
            return theirs(*arguments, **keywords)

        return call

    def counting(self, ours):
        @functools.wraps(ours)
        def call(*arguments, **keywords):
            self.reached_scipy = False
            result = ours(*arguments, **keywords)
            self.answered["SciPy" if self.reached_scipy else "the engine"] += 1
            return result

        return call


def put_ours_in_place(tally):
    """Have ``from scipy import ndimage`` give our package."""
    plain = {name: getattr(THEIRS, name) for name in THEIRS.__all__}
    vars(THEIRS).update({name: tally.noting(function) for name, function in plain.items()})
    scipy.ndimage = ours = importlib.import_module("spectral.ndimage")
    vars(THEIRS).update(plain)
    capabilities = getattr(_array_api, "xp_capabilities_table", {})
    for name, function in [*vars(ours).items()]:
        if name in plain and inspect.isfunction(function):
            setattr(ours, name, tally.counting(function))
            capabilities[getattr(ours, name)] = capabilities.get(plain[name])


def main(options):
    tally = Tally()
    put_ours_in_place(tally)
    if "--as-shipped" in options:
        options.remove("--as-shipped")
    else:
        sys.modules["spectral.ndimage._serving"].by_scipy = lambda *_: None
    apart = ["-c", os.devnull, "--rootdir", Path(scipy.__file__).parent, "-p", "no:cacheprovider"]
    status = pytest.main([*map(str, [*FILES, *apart]), "-q", *options])
    for who, count in tally.answered.most_common():
        print(f"{who} answered {count} valid calls ({count / tally.answered.total():.1%})")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
