"""The build: Hatchling's, with a hook that compiles the usual loops into the wheel.

``SPECTRAL_BUILD_LEVELS`` is ``host`` (the default), ``all`` or ``none``. The hook needs Numba, so
this file is also a thin backend, which asks for that only when the hook will run.
"""

import os
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling.build import *  # noqa: F403
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.requirements import Requirement
from packaging.tags import platform_tags

_FOR_COMPILING = "lazy-loader", "llvmlite", "numba", "numpy", "psutil"


def _wanted_levels() -> str:
    wanted = os.environ.get("SPECTRAL_BUILD_LEVELS") or "host"
    if wanted not in ("host", "all", "none"):
        raise ValueError(f"SPECTRAL_BUILD_LEVELS={wanted!r} must be host, all or none")
    return wanted


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """Return those of the package's dependencies that compile its loops."""
    if _wanted_levels() == "none":
        return []
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    return [each for each in project["dependencies"] if Requirement(each).name in _FOR_COMPILING]


class LoopsHook(BuildHookInterface):
    """Adds the object files to a wheel, and tags it for this platform and any Python."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        if version == "editable" or _wanted_levels() == "none":
            return
        try:
            place = self._compile(Path(self._folder.name))
        except Exception as error:
            if _wanted_levels() == "all":  # a wheel for others must be whole
                raise
            self.app.display_warning(
                f"spectral's loops were not built, so each will compile at its first use: {error}"
            )
            return
        platform = next(each for each in platform_tags() if not each.startswith(("many", "musl")))
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        build_data["force_include"][self._folder.name] = place

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()

    def _compile(self, folder: Path) -> str:
        """Fill a folder with object files, and return where it belongs in the wheel."""
        sys.path.insert(0, self.root)
        from spectral.native import machine
        from spectral.native.compiler import building, objects
        from spectral.system import resources

        for level in machine.LEVELS if _wanted_levels() == "all" else [machine.LEVEL]:
            self.app.display_info(f"Compiling spectral's loops for {level.name}")
            building.build(building.usual(level), level, folder, resources.core_count())
        return objects.SHIPPED.relative_to(self.root).as_posix()
