"""The commands that the manual shows must run."""

import re
from pathlib import Path

import numpy as np

from spectral import io

ROOT = Path(__file__).parents[2]


def test_every_command_in_the_manual_runs(command, rng):
    io.write("scan.tif", scan := rng.integers(0, 256, (64, 64), np.uint8))
    io.write("part.png", scan[:9, :9])
    io.write("kernel.csv", [[1, 0, -1]] * 3)
    io.write("take.wav", rng.uniform(-0.2, 0.2, 999), sample_rate=8000)
    pages = [ROOT / "README.md", ROOT / "docs" / "command.md"]
    lines = [
        line
        for page in pages
        for line in re.findall(r"^spectral ([^#\n]+)", page.read_text("utf-8"), re.MULTILINE)
    ]
    assert len(lines) >= 10
    assert [command(line).code for line in lines] == [0] * len(lines)
