"""The rules of the source's layout that import-linter cannot state."""

import ast
from pathlib import Path

import spectral

PACKAGE = Path(spectral.__file__).parent


def imported_paths(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}".split(".") for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name.split(".") for name in node.names)


def test_no_package_imports_the_private_files_of_another():
    trespasses = [
        (str(file.relative_to(PACKAGE)), ".".join(path))
        for file in PACKAGE.rglob("*.py")
        for path in imported_paths(file)
        if path[0] == "spectral"
        and any(part.startswith("_") for part in path)
        and path[1] != file.relative_to(PACKAGE).parts[0]
    ]
    assert trespasses == []
