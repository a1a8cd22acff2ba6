"""Parse the command line, run the command, and tell any error in one line."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from typing import NoReturn

import xseis
from xseis.cli import _demo, _survey


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xseis: error: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="xseis", description="From ambient-noise array records to curves and a Vs profile.")
    parser.add_argument("--version", action="version", version=f"xseis {xseis.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in (_survey, _demo):
        command.add_command(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    options = _parser().parse_args(arguments)
    try:
        with xseis.set_options(progress=False if options.quiet else None):
            return int(options.run(options, shlex.join(["xseis", *arguments])))
    except (xseis.XseisError, OSError) as error:
        message = (
            " ".join(str(error).split())
            .replace("overwrite=True", "--overwrite")
            .replace("errors='skip'", "--skip-bad")
        )
        print(f"xseis: error: {message}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
