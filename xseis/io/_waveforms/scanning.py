"""Find the waveforms among a user's files, and say what is wrong with the rest."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from xseis.core.errors import FileError, XseisWarning, listing, warn
from xseis.core.parallel import progress
from xseis.core.types import PathLike
from xseis.io._files import find, is_archive, note_input, read_bytes, unpack
from xseis.io._waveforms.drift import with_clock_drift
from xseis.io._waveforms.pieces import Piece, Source, detect, promised_sac_size, read
from xseis.io._waveforms.text_formats import has_columns

_DOCUMENTS = {
    f".{suffix}"
    for kind in (
        "png jpg jpeg gif tif tiff svg",
        "pdf doc docx odt ods xls xlsx md html",
        "xml json nc py ipynb kmz target",
    )
    for suffix in kind.split()
}
_WAVEFORMS = {
    f".{suffix}"
    for suffix in ["mseed", "miniseed", "msd", "ms", "seed", "sac", "sg2", "seg2", "sgy", "segy", "su", "saf"]
}
# Text with these names, that a shell's glob swept up with the records, is no damaged record.
_NOTES = (".txt", ".log", ".csv", ".tsv")
_HEAD_BYTES = 16384


def _scan_one(source: Source, content: bytes | None, with_data: bool) -> list[Piece]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pieces = read(source, content, **({} if with_data else {"headonly": True}))
    for own in (w for w in caught if w.category is XseisWarning):
        warn(str(own.message))
    if source.format == "MSEED":
        said = [" ".join(str(w.message).split()) for w in caught if "MSEED" in w.category.__name__]
        if damage := [text for text in said if "integrity" in text]:
            raise FileError(f"'{source}' is a corrupt miniSEED file: {damage[0]}")
        size = len(content) if content is not None else source.path.stat().st_size
        cut = size % 128 or any(
            "end of file" in text.lower() or "last record" in text.lower() for text in said
        )
        if cut and not pieces:
            raise FileError(f"'{source}' is truncated inside its first miniSEED record")
        if cut:
            warn(
                f"'{source}' is truncated inside a record; the samples before that are kept, the "
                "rest is a gap."
            )
        elif skipped := [text for text in said if "skip" in text.lower()]:
            warn(f"'{source}' has corrupt records, which become gaps: {skipped[0]}")
        pieces = with_clock_drift(pieces, content)
    return pieces if with_data else [replace(piece, data=None) for piece in pieces]


def _why_unreadable(name: str, head: bytes, size: int) -> str:
    if not size:
        return "is empty"
    if b"obspy.core.stream" in head[:100]:
        return "is a Python pickle, which can run code when read; load it yourself and use from_stream"
    if (promised := promised_sac_size(head)) is not None:
        return f"is a truncated SAC file: its header promises {promised} bytes and it has {size}"
    if Path(name).suffix.lower() in _WAVEFORMS:
        return f"is truncated or corrupt: its {size} bytes have no valid waveform header"
    return "is in no waveform format that ObsPy or xseis reads"


@dataclass
class _Found:
    """``foreign`` says why each file of no known format is unreadable; some may hold plain ``columns``."""

    pieces: list[Piece] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    foreign: dict[str, str] = field(default_factory=dict)
    columns: list[tuple[Source, bytes | None]] = field(default_factory=list)

    def add(self, source: Source, content: bytes | None, with_data: bool) -> None:
        note_input(source.path)
        try:
            self.pieces += _scan_one(source, content, with_data)
        except FileError as error:
            self.problems.append(str(error))


def _members(path: Path) -> Iterator[tuple[str | None, bytes | None, bytes, int]]:
    """The name, content, first bytes and size of an archive's members, or of the file itself."""
    head = read_bytes(path, _HEAD_BYTES)
    if not is_archive(head):
        yield None, None, head, path.stat().st_size
        return
    for member, content in unpack(path).items():
        if not Path(member).name.startswith("."):
            yield member, content, content[:_HEAD_BYTES], len(content)


def _look_at(path: Path, found: _Found, with_data: bool, rate: float | None) -> None:
    for member, content, head, size in _members(path):
        source = Source(
            path, (detect(path, content, head[:4096], size) if head else None) or "column", member, rate
        )
        if source.format != "column":
            found.add(source, content, with_data)
            continue
        found.foreign[str(source)] = _why_unreadable(str(source), head, size)
        if has_columns(head):
            found.columns.append((source, content))


def scan(
    files: dict[Path, bool],
    with_data: bool,
    skip_bad: bool,
    rate: float | None,
    report: Callable[[FileError], None] = lambda problem: warn(f"Left out: {problem}"),
) -> list[Piece]:
    """The pieces of all files. Notes, tables and pictures that lie among them are passed over."""
    found = _Found()
    with progress("reading", len(files)) as advance:
        for path, named in files.items():
            advance(1)
            if path.suffix.lower() not in _DOCUMENTS or (named and len(files) == 1):
                try:
                    _look_at(path, found, with_data, rate)
                except FileError as error:
                    found.problems.append(str(error))
    # Beside other records, columns of numbers are a log or a table.
    for source, content in found.columns if not found.pieces and not found.problems else []:
        if rate is None:
            raise FileError(
                f"'{source}' is in no waveform format, but holds columns of numbers. If they are "
                "samples, pass rate=."
            )
        del found.foreign[str(source)]
        found.add(source, content, with_data)
    pieces, problems = found.pieces, found.problems
    # A file counts as a damaged record if it is named outright, or named like the records beside it.
    suffixes = _WAVEFORMS | ({Path(str(piece.source)).suffix.lower() for piece in pieces} - {*_NOTES, ""})
    for name, why in found.foreign.items():
        suffix = Path(name).suffix.lower()
        named = files.get(Path(name), False) and not (pieces and suffix in _NOTES)
        if named or suffix in suffixes or "SAC" in why:
            problems.append(f"'{name}' {why}")
    if problems and not (skip_bad and pieces):
        way_out = ", or pass errors='skip' to go on without them" if pieces else ""
        raise FileError(f"{listing(problems)}. Replace such files{way_out}.")
    if problems:
        report(FileError(f"{listing(problems)}."))
    if not pieces:
        raise FileError(
            f"No waveforms were found in {listing(files, 3)}: none is in a format that ObsPy or xseis reads. "
            "Convert them to miniSEED, or check the path."
        )
    return pieces


def is_waveform(path: Path) -> bool:
    head = b"" if path.suffix.lower() in _DOCUMENTS else read_bytes(path, 4096)
    return bool(head) and (is_archive(head) or detect(path, None, head, path.stat().st_size) is not None)


def holds_shots(paths: PathLike) -> bool:
    """Whether the first waveform file here is in a format of shots."""
    for path in find(paths):
        if path.suffix.lower() not in _DOCUMENTS:
            for _, content, head, size in _members(path):
                if head and (name := detect(path, content, head[:4096], size)):
                    return name in ("SEG2", "SEGY", "SU")
    return False
