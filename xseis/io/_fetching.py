"""Download public data files, each from its repository at a fixed commit, and check their checksums."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from xseis.core.errors import FileError, listing

_GITHUB = "https://raw.githubusercontent.com"


class PublicFile(NamedTuple):
    """``file`` is its place in the data folder, and ``path`` its place in the ``repository``.

    Only an unchanged copy has a ``path``. The ``origin`` of others is ``"converted"`` or ``"computed"``.
    """

    file: str
    origin: str
    repository: str
    commit: str
    path: str
    licence: str
    sha256: str

    @property
    def address(self) -> str:
        host = os.environ.get("XSEIS_DATA_MIRROR", _GITHUB).rstrip("/")
        return f"{host}/{self.repository}/{self.commit}/{quote(self.path)}"

    def belongs_to(self, name: str) -> bool:
        """Whether ``name`` is this file or one of its folders."""
        return f"{self.file}/".startswith(f"{name}/")


def read_file_list(path: Path) -> list[PublicFile]:
    with path.open(encoding="utf-8", newline="") as table:
        return [PublicFile(**row) for row in csv.DictReader(table)]


def data_folder() -> Path:
    import pooch

    return Path(os.environ.get("XSEIS_DATA") or pooch.os_cache("xseis") / "data").expanduser()


def _check(files: Sequence[PublicFile], folder: Path) -> None:
    """pooch would replace a file that differs, and it may be one that the user has edited."""
    import pooch

    if changed := [one.file for one in files if pooch.file_hash(str(folder / one.file)) != one.sha256]:
        raise FileError(
            f"In {folder}, the checksum of {listing(changed)} is not that of the published file. Move each "
            "such file away, and try again."
        )


def _by_hand(files: Sequence[PublicFile], folder: Path, cause: Exception) -> str:
    lines = "".join(f"\n  {one.address} -> {one.file}" for one in files)
    return (
        f"The download failed ({type(cause).__name__}: {cause}). Download these files on another machine, "
        f"and put them under the names given in {folder}, or in a folder that XSEIS_DATA names:{lines}"
    )


def fetch_files(files: Sequence[PublicFile]) -> Path:
    """The data folder, once it holds all of ``files``."""
    import pooch

    folder = data_folder()
    missing = [one for one in files if not (folder / one.file).exists()]
    _check([one for one in files if one not in missing], folder)
    for index, one in enumerate(missing):
        if one.path:
            target = folder / one.file
            try:
                pooch.retrieve(one.address, one.sha256, target.name, target.parent)
            except (OSError, ValueError) as error:  # the second is a wrong checksum
                lacking = [other for other in missing[index:] if other.path]
                raise FileError(_by_hand(lacking, folder, error)) from error
    if unpublished := [one.file for one in missing if not one.path]:
        raise FileError(
            f"These files were converted or computed for xseis, and have no public address: "
            f"{listing(unpublished)}. If you have them, put them in {folder}, or name their folder in "
            "XSEIS_DATA."
        )
    return folder
