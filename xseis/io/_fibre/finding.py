"""Find a fibre's files among a user's, and read their headers."""

from pathlib import Path

from xseis.core.errors import FileError, XseisError, listing, warn
from xseis.core.parallel import progress
from xseis.io._fibre import patches, xdas_files
from xseis.io._fibre.blocks import Block
from xseis.io._files import note_input, read_bytes
from xseis.io._hdf5 import attributes, is_hdf5, opened
from xseis.io._waveforms.scanning import is_waveform

_SUFFIXES = (".h5", ".hdf5", ".tdms", ".raw", ".das", ".jld2")
# A Python pickle starts with this byte and its protocol's number. It can run code, so DASCore is not shown
# one.
_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))


def _may_be_fibre(path: Path) -> bool:
    head = read_bytes(path, 4)
    return head in (b"\x89HDF", b"TDSm") or (
        path.suffix.lower() in _SUFFIXES and not head.startswith(_PICKLES)
    )


def _is_product(path: Path) -> bool:
    try:
        with opened(path) as file:
            return any("xseis_product" in attributes(item) for item in (file, *file.values()))
    except FileError:
        return False


def fibre_files(files: dict[Path, bool]) -> list[Path]:
    """Those that may be a fibre's; none if the rest hold other waveforms, unless they were named outright."""
    found = [path for path in files if _may_be_fibre(path)]
    found = [path for path in found if not (_is_product(path) if is_hdf5(path) else is_waveform(path))]
    other = next((path for path in files.keys() - set(found) if is_waveform(path)), None) if found else None
    if other is None:
        return found
    if named := [path for path in found if files[path]]:
        raise FileError(
            f"'{named[0]}' is in no waveform format that ObsPy reads, as '{other}' is. If it holds a fibre's "
            "records, open it apart; survey takes a list of both."
        )
    return []


def _blocks(path: Path) -> list[Block]:
    note_input(path)
    try:
        blocks = (xdas_files.file_blocks(path) if is_hdf5(path) else None) or patches.file_blocks(path)
    except FileError:
        raise
    except XseisError as error:
        raise FileError(f"'{path}' cannot be used. {str(error).rstrip('.')}") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(f"'{path}' is a truncated or corrupt fibre file: {cause}") from None
    if not blocks:
        raise FileError(
            f"'{path}' is empty, corrupt, or in no format of waveforms that DASCore or xseis reads"
        )
    return blocks


def scan_fibre(paths: list[Path], skip_bad: bool) -> list[Block]:
    blocks, problems = [], []
    with progress("reading", len(paths)) as advance:
        for path in paths:
            try:
                blocks += _blocks(path)
            except patches.MissingReader:
                raise
            except FileError as error:
                problems.append(str(error))
            advance(1)
    if problems and not (skip_bad and blocks):
        way_out = ", or pass errors='skip' to go on without them" if blocks else ""
        raise FileError(f"{listing(problems)}. Replace such files{way_out}.")
    if problems:
        warn(f"Left out: {listing(problems)}.")
    return blocks
