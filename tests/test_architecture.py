"""A package uses only what another one exports, and its thresholds stay few."""

import ast
import re
from pathlib import Path

import pytest

import xseis

ROOT = Path(xseis.__file__).parent


def private_imports(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                top, *parts = f"{getattr(node, 'module', None) or ''}.{alias.name}".lstrip(".").split(".")
                climbs = getattr(node, "level", 0) > 0  # a relative import could hide where it leads
                if climbs or (
                    top == "xseis" and parts[:1] != [package] and any(p[0] == "_" for p in parts[1:])
                ):
                    yield node.lineno


def test_no_package_imports_another_s_private_names():
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for path in ROOT.rglob("*.py")
        for line in private_imports(path.read_text("utf-8"), path.relative_to(ROOT).parts[0])
    ]
    assert found == [], "export these from the package's internal.py"


def test_each_form_of_such_an_import_is_seen():
    lines = [
        "from xseis.io._files import a",
        "import xseis.io._files",
        "from xseis.io import _files",
        "from .. import a",
    ]
    allowed = [
        "from xseis.fk._beam import a",
        "from xseis.io.internal import a",
        "from xseis import __version__",
    ]
    assert list(private_imports("\n".join(lines + allowed), "fk")) == [1, 2, 3, 4]


def named_numbers(source):
    """How many names at the top of a module are given a number, or a tuple of numbers."""
    count = 0
    for node in ast.parse(source).body:
        if isinstance(node, ast.Assign) and re.fullmatch(r"[-\d.e(), ]+", ast.unparse(node.value)):
            count += len(getattr(node.targets[0], "elts", [node]))
    return count


def test_named_numbers_are_counted():
    assert named_numbers("A = -1e-3\nB, C = 2, (0.5, 4)\nD = A * 2\nE = 'e'\nF = range(3)") == 3


@pytest.mark.parametrize(
    ("folder", "most"),
    [
        ("fk/_picking", 80),
        ("earth/_wavefield", 49),
        ("inversion", 264),
        ("workflow/_survey", 36),
        ("corr/_ftan", 75),
    ],
)
def test_thresholds_do_not_multiply(folder, most):
    """Before raising a limit, see whether the physics or the error model can do the new threshold's work."""
    assert sum(named_numbers(path.read_text("utf-8")) for path in (ROOT / folder).rglob("*.py")) <= most
