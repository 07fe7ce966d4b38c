"""Second names for files, where the system has them."""

from pathlib import Path

import pytest


def link_or_skip(link, target, name):
    """Call `os.link` or `os.symlink`. Windows may refuse, and Wine may do nothing."""
    try:
        link(target, name)
    except OSError:
        pytest.skip("no such links here")
    if not Path(name).exists(follow_symlinks=False):
        pytest.skip("no such links here")
