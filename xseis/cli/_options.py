"""The options that several commands share."""

import argparse
import re
import shlex
from pathlib import Path
from typing import Any

# The options that go to open_records under their own names.
READING = (
    "start",
    "end",
    "segment",
    "chunks",
    "channels",
    "components",
    "rate",
    "units",
    "decimal",
    "encoding",
    "gauge_length",
)
# The options that stand for arguments named in the library's advice.
_OPTIONS = {"overwrite=True": "--overwrite", "errors='skip'": "--skip-bad"}
_STEERING = ("band", "exclude", "velocity", "water_table", "water_depth", "name", "n_models", "seed")


def add_output(command: argparse.ArgumentParser, default: str | None = None, required: bool = True) -> None:
    add, shown = command.add_argument, f" ({default})" if default else ""
    folder: dict[str, Any] = {"default": default, "required": required and not default}
    add("-o", "--output", metavar="DIR", help=f"the folder for the results{shown}", **folder)
    add("--overwrite", action="store_true", help="replace earlier results in that folder")


def add_table(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--decimal", choices=[".", ","], metavar="MARK", help="a table's decimal mark, where it is ambiguous")
    add("--encoding", metavar="NAME", help="a table's text encoding, such as cp932, if it is not UTF-8")


def add_reading(command: argparse.ArgumentParser, stretch: bool = True, fibres: bool = False) -> None:
    add = command.add_argument
    if stretch:
        add("--start", metavar="TIME", help="a UTC date, or a duration after the first sample such as 10min")
        add("--end", metavar="TIME", help="likewise")
    add("--channels", metavar="PATTERN", help="choose among a station's sensors, such as 'HH?' or 'HH?,EH?'")
    add("--components", metavar="ORDER", help="for channels that do not say: such as ZNE, or 1=Z,2=N,3=E")
    add("--rate", type=float, metavar="HZ", help="the sampling rate to bring all records to")
    if fibres:
        add("--gauge-length", type=float, metavar="M", help="of a fibre, where its files do not state it")
    units = ["m", "km", "cm", "mm", "ft", "degrees"]
    add("--units", choices=units, help="of the positions, where they are ambiguous")
    add_table(command)


def reading(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of ``open_records`` that this command has."""
    settings = {name: getattr(options, name) for name in READING if name in options}
    if "=" in (options.components or ""):
        settings["components"] = dict(item.partition("=")[::2] for item in options.components.split(","))
    if "," in (options.channels or ""):
        settings["channels"] = options.channels.split(",")
    return settings


def own_table(files: list[str]) -> Path | None:
    """The one table called stations.* in a folder that is named alone."""
    tables = sorted(Path(files[0]).expanduser().glob("stations.*")) if len(files) == 1 else []
    return tables[0] if len(tables) == 1 else None


def add_effort(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--n-models", type=int, default=40_000, metavar="N", help="the inversion's effort, in models (40000)")
    add("--seed", type=int, default=0, metavar="N", help="for the random numbers (0)")


def add_steering(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("steering the result").add_argument
    pair: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("LOW", "HIGH")}
    add("--name", help="the site's name, for the report")
    add("--band", help="the frequencies to use, in Hz", **pair)
    add("--exclude", action="append", help="a band to leave out, in Hz; may be repeated", **pair)
    add("--velocity", help="the phase velocities to pick and to fit, in m/s", **pair)
    add("--layers", metavar="N|FILE", help="how many, or a table with each layer's base and any bounds")
    add("--water-table", type=float, metavar="M", help="its depth, if known")
    add("--water-depth", type=float, metavar="M", help="for sensors on a sea or lake bed")
    add_effort(command)


def steering(options: argparse.Namespace) -> dict[str, Any]:
    layers = int(options.layers) if (options.layers or "").isdecimal() else options.layers
    return {name: getattr(options, name) for name in _STEERING} | {"layers": layers}


def as_options(message: str) -> str:
    """The message with its advice as it is typed on a command line."""
    for argument, option in _OPTIONS.items():
        message = message.replace(argument, option)

    def typed(advice: re.Match[str]) -> str:
        value = re.sub(r"[ '{}\[\]]", "", advice[2] or "").replace(":", "=")
        return f"--{advice[1].replace('_', '-')} {shlex.quote(value) if value else ''}".rstrip()

    named = "|".join((*READING, "stations", "shots"))
    return re.sub(rf"\b({named})=('[^']*'|\{{[^}}]*\}}|\[[^\]]*\])?", typed, message)
