"""The memory of this process, on Linux."""

import re
from pathlib import Path


def peak_bytes() -> int:
    """Return the most that has been resident. `resource` would count the parent's too."""
    return 1024 * int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0])
