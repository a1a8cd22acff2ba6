"""The reference data. ``files.csv`` lists them, apart from the small sets that ``xseis.tutorial`` offers."""

import functools
from pathlib import Path

import xseis
from xseis.io.internal import PublicFile, data_folder, fetch_files, read_file_list

_LISTS = (Path(xseis.__file__).with_name("tutorial_files.csv"), Path(__file__).with_name("files.csv"))


class MissingData(Exception):
    """A reference file is not on this machine."""


@functools.cache
def listed() -> list[PublicFile]:
    return [one for path in _LISTS for one in read_file_list(path)]


def files_of(name: str) -> list[PublicFile]:
    """``name`` is a set or one of its files."""
    if not (files := [one for one in listed() if one.belongs_to(name)]):
        raise KeyError(f"{name} is in no list of reference data")
    return files


def path(name: str) -> Path:
    """Where a set or a file lies. This never downloads."""
    folder = data_folder()
    if not all((folder / one.file).exists() for one in files_of(name)):
        raise MissingData(f"{folder} lacks {name}; run 'python -m validation --fetch', or set XSEIS_DATA.")
    return folder / name


def fetch(name: str) -> Path:
    return fetch_files(files_of(name)) / name


def fetch_published() -> Path:
    """Every file that has a public address."""
    return fetch_files([one for one in listed() if one.path])
