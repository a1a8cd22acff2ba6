"""The ``xseis`` command."""

from xseis.cli._main import _open, _parser, main

__all__ = ["_open", "_parser", "main"]
