"""Parse the command line, run the command, and tell any error in one line."""

import argparse
import codecs
import gc
import io
import shlex
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import NoReturn

import xseis
from xseis.cli import _check, _correlate, _demo, _hv, _invert, _plan, _survey
from xseis.cli._options import as_options
from xseis.core.workers import spare_processes
from xseis.earth.internal import KERNELS

# Python looks for cycles after every 700 new objects, which takes a twentieth of the time of a report.
_OBJECTS_A_COLLECTION = 50_000
_PLAIN = {"–": "-", "−": "-", "…": "...", "°": " deg", "×": "x", "σ": "sigma", "²": "^2", "³": "^3", "µ": "u"}


def _load_plotting() -> None:
    import xseis.plotting.internal  # noqa: F401


# What spare processes do while the records are read and the arrays are processed.
_AHEAD = {**KERNELS, "plotting": _load_plotting}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xseis: error: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="xseis", description="From ambient-noise array records to curves and a Vs profile.")
    parser.add_argument("--version", action="version", version=f"xseis {xseis.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in (_survey, _invert, _hv, _check, _plan, _correlate, _demo):
        command.add_command(commands)
    for each in commands.choices.values():
        each.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    return parser


def _plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_PLAIN.get(sign, "?") for sign in error.object[error.start : error.end]), error.end


def _allow_any_console() -> None:
    """Spell out the signs that a console's code page lacks, where printing them would fail."""
    codecs.register_error("xseis", _plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="xseis")


def main(arguments: Sequence[str] | None = None) -> int:
    _allow_any_console()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    as_a_program = arguments is None
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    options = _parser().parse_args(arguments)
    helped = as_a_program and options.command in ("survey", "demo")
    try:
        with (
            xseis.set_options(progress=False if options.quiet else None),
            spare_processes(_AHEAD) if helped else nullcontext(),
        ):
            return int(options.run(options, shlex.join(["xseis", *arguments])))
    except (xseis.XseisError, OSError) as error:
        print(f"xseis: error: {as_options(' '.join(str(error).split()))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        if as_a_program:
            gc.freeze()  # or Python spends half a second looking for cycles as it exits
