"""Read waveform files into pieces: one stretch of one channel each."""

import functools
import importlib.metadata
import io
import threading
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from xseis.core.errors import FileError, listing, warn
from xseis.core.parallel import progress
from xseis.core.types import Array
from xseis.io._files import is_archive, note_input, read_bytes, unpack
from xseis.io._waveforms import saf
from xseis.io._waveforms.headers import Header, read_header, shortest

_DOCUMENTS = {
    *(
        ".png",
        ".jpg",
        ".jpeg",
        ".gif",
        ".tif",
        ".tiff",
        ".svg",
        ".pdf",
        ".doc",
        ".docx",
        ".odt",
        ".ods",
        ".xls",
    ),
    *(".xlsx", ".csv", ".tsv", ".md", ".html", ".xml", ".json", ".nc", ".py", ".ipynb", ".kmz", ".target"),
}
_WAVEFORMS = {
    ".mseed",
    ".miniseed",
    ".msd",
    ".ms",
    ".seed",
    ".sac",
    ".sg2",
    ".seg2",
    ".sgy",
    ".segy",
    ".su",
    ".saf",
}
_TEXT_FORMATS = (
    "GSE2",
    "GSE1",
    "SACXY",
    "Q",
    "SH_ASC",
    "SLIST",
    "TSPAIR",
    "CSS",
    "NNSA_KB_CORE",
    "KNET",
    "PDAS",
)
# ObsPy's miniSEED library reports errors through global callbacks.
_obspy_lock = threading.Lock()


@dataclass(frozen=True)
class Source:
    """A waveform file, or a member of an archive."""

    path: Path
    format: str
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}:{self.member}" if self.member else str(self.path)


@dataclass(frozen=True)
class Piece:
    """``start`` is in nanoseconds since 1970; ``data`` is None until it is read."""

    source: Source | None
    index: int
    codes: tuple[str, str, str, str]
    start: int
    dt: float
    samples: int
    header: Header
    data: Array | None = None

    @property
    def last(self) -> int:
        return self.start + round((self.samples - 1) * self.dt * 1e9)


def from_traces(traces: Iterable[Any], source: Source | None = None) -> list[Piece]:
    binary = getattr(traces, "stats", {}).get("binary_file_header", {})
    feet = binary.get("measurement_system") == 2
    pieces = []
    for index, trace in enumerate(traces):
        stats, data = trace.stats, trace.data
        if not stats.npts or not stats.sampling_rate > 0 or data.dtype.kind not in "fiu":
            continue  # logs and other channels without samples
        if np.ma.is_masked(data):
            data = data.astype(np.float64).filled(np.nan)
        # ObsPy rounds SAC's interval to a microsecond, which turns 49.9986 Hz into 49.9975.
        dt = shortest(stats.sac.delta) if source and "sac" in stats else float(stats.delta)
        header = read_header(stats, feet)
        codes = (stats.network.strip(), stats.station.strip(), stats.location.strip(), stats.channel.strip())
        start = stats.starttime.ns + round(header.delay * 1e9)
        pieces.append(
            Piece(
                source, index, codes, start, dt, stats.npts, header, np.asarray(data) if data.size else None
            )
        )
    return pieces


@functools.cache
def _plugins() -> dict[str, dict[str, Any]]:
    """ObsPy's readers. Calling them directly keeps it from unpacking archives to disk, expanding
    brackets in file names, or running the code in a pickle."""
    from obspy.core.util.base import ENTRY_POINTS

    points = importlib.metadata.distribution("obspy").entry_points
    found = {
        name: {point.name: point for point in points if point.group == f"obspy.plugin.waveform.{name}"}
        for name in ENTRY_POINTS["waveform"]
    }
    return {name: plugin for name, plugin in found.items() if name != "PICKLE" and "readFormat" in plugin}


def _handle(path: Path, content: bytes | None) -> Any:
    return str(path) if content is None else io.BytesIO(content)


def _detect(path: Path, content: bytes | None, head: bytes) -> str | None:
    if head.lstrip(b"\xef\xbb\xbf").startswith(saf.MAGIC):
        return "SAF"
    is_text = b"\0" not in head and sum(byte < 9 for byte in head) == 0
    for name, plugin in _plugins().items():
        if is_text and name not in (*_TEXT_FORMATS, "MSEED"):
            continue
        try:
            with _obspy_lock, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if plugin["isFormat"].load()(_handle(path, content)):
                    return name
        except Exception:  # a probe that trips over a foreign file has answered no
            continue
    return None


def _read(source: Source, content: bytes | None, **options: Any) -> list[Piece]:
    try:
        if source.format == "SAF":
            return from_traces(saf.read_saf(content or read_bytes(source.path)), source)
        if source.format == "SAC":
            options["round_sampling_interval"] = False
        with _obspy_lock, warnings.catch_warnings():
            # ObsPy warns that it ignores SEG-2's own headers, which are read here.
            warnings.filterwarnings("ignore", module=r"obspy\.io\.seg2")
            stream = _plugins()[source.format]["readFormat"].load()(_handle(source.path, content), **options)
        return from_traces(stream, source)
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise FileError(f"'{source}' is a truncated or corrupt {source.format} file: {cause}") from None


def load(source: Source, start: int, stop: int) -> list[Piece]:
    """The file's pieces with their samples; for miniSEED, only the records between two times."""
    content = unpack(source.path)[source.member] if source.member else None
    if source.format != "MSEED":
        return _read(source, content)
    from obspy import UTCDateTime

    return _read(source, content, starttime=UTCDateTime(ns=start), endtime=UTCDateTime(ns=stop))


def _scan_one(source: Source, content: bytes | None, with_data: bool) -> list[Piece]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pieces = _read(source, content, **({} if with_data else {"headonly": True}))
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
    return pieces if with_data else [replace(piece, data=None) for piece in pieces]


def _why_unreadable(name: str, head: bytes, size: int) -> str:
    if not size:
        return "is empty"
    if b"obspy.core.stream" in head[:100]:
        return "is a Python pickle, which can run code when read; load it yourself and use from_stream"
    for order in "<>":
        if len(head) >= 632 and np.frombuffer(head, f"{order}i4", 1, 304)[0] in (6, 7):
            promised = 632 + 4 * int(np.frombuffer(head, f"{order}i4", 1, 316)[0])
            return f"is a truncated SAC file: its header promises {promised} bytes and it has {size}"
    if Path(name).suffix.lower() in _WAVEFORMS:
        return f"is truncated or corrupt: its {size} bytes have no valid waveform header"
    return "is in no waveform format that ObsPy or xseis reads"


def scan(files: dict[Path, bool], with_data: bool, skip_bad: bool) -> list[Piece]:
    """The pieces of all files. Notes, tables and pictures that lie among them are passed over."""
    pieces: list[Piece] = []
    problems: list[str] = []
    foreign: dict[str, str] = {}
    with progress("reading", len(files)) as advance:
        for path, named in files.items():
            advance(1)
            if path.suffix.lower() in _DOCUMENTS and (len(files) > 1 or not named):
                continue
            try:
                head = read_bytes(path, 4096)
                members: dict[Any, Any] = unpack(path) if is_archive(head) else {None: None}
            except FileError as error:
                problems.append(str(error))
                continue
            for member, content in members.items():
                name = f"{path}:{member}" if member else str(path)
                head = head if content is None else content[:4096]
                if member and Path(member).name.startswith("."):
                    continue
                if (kind := _detect(path, content, head) if head else None) is None:
                    size = path.stat().st_size if content is None else len(content)
                    foreign[name] = _why_unreadable(name, head, size)
                    continue
                note_input(path)
                try:
                    pieces += _scan_one(Source(path, kind, member), content, with_data)
                except FileError as error:
                    problems.append(str(error))
    # A file counts as a damaged record if it is named outright, or named like the records beside it.
    # Text that a shell's glob swept up with them is not.
    suffixes = _WAVEFORMS | ({Path(str(piece.source)).suffix.lower() for piece in pieces} - {".txt", ""})
    for name, why in foreign.items():
        named = files.get(Path(name), False) and not (
            pieces and Path(name).suffix.lower() in (".txt", ".log")
        )
        if named or Path(name).suffix.lower() in suffixes or "SAC" in why:
            problems.append(f"'{name}' {why}")
    if problems and not (skip_bad and pieces):
        raise FileError(
            f"{listing(problems)}. Replace such files, or pass errors='skip' to go on without them."
        )
    if problems:
        warn(f"Left out: {listing(problems)}.")
    if not pieces:
        raise FileError(f"No waveforms were found in {listing(files, 3)}; check the path.")
    return pieces
