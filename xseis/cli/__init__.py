"""The ``xseis`` command."""

from xseis.cli._main import _parser, main
from xseis.cli._survey import _open

__all__ = ["_open", "_parser", "main"]
