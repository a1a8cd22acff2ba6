"""Public data are downloaded once and checked, here from a server on this machine."""

import functools
import hashlib
import http.server
import threading

import pytest

import xseis
from xseis.io.internal import PublicFile, fetch_files

CONTENTS = {"site/a.txt": b"first", "site/b c.txt": b"second"}
FILES = [
    PublicFile(name, "copy", "some/project", "abc", f"data/{name}", "MIT", hashlib.sha256(data).hexdigest())
    for name, data in CONTENTS.items()
]


class Handler(http.server.SimpleHTTPRequestHandler):
    def log_request(self, *_):
        self.server.asked.append(self.path)

    def log_error(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    for one in FILES:
        (path := tmp_path / "served" / one.repository / one.commit / one.path).parent.mkdir(
            parents=True, exist_ok=True
        )
        path.write_bytes(CONTENTS[one.file])
    handler = functools.partial(Handler, directory=tmp_path / "served")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        running.asked = []
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("XSEIS_DATA_MIRROR", f"http://127.0.0.1:{running.server_port}/")
        monkeypatch.setenv("XSEIS_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield running
        running.shutdown()


def test_files_are_downloaded_once(server, tmp_path):
    assert fetch_files(FILES) == fetch_files(FILES) == tmp_path / "data"
    assert {name: (tmp_path / "data" / name).read_bytes() for name in CONTENTS} == CONTENTS
    assert server.asked == ["/some/project/abc/data/site/a.txt", "/some/project/abc/data/site/b%20c.txt"]


def test_they_go_to_the_cache_by_default(server, tmp_path, monkeypatch):
    monkeypatch.delenv("XSEIS_DATA")
    monkeypatch.setattr("pooch.os_cache", lambda project: tmp_path / "cache" / project)
    assert (fetch_files(FILES) / "site/a.txt").is_relative_to(tmp_path / "cache" / "xseis")


def test_a_download_with_another_checksum_is_not_kept(server, tmp_path):
    with pytest.raises(xseis.FileError, match="does not match"):
        fetch_files([FILES[0]._replace(sha256=FILES[1].sha256)])
    assert not list((tmp_path / "data" / "site").iterdir())


def test_a_file_that_was_edited_is_neither_used_nor_replaced(server):
    (edited := fetch_files(FILES) / "site/a.txt").write_text("mine")
    with pytest.raises(xseis.FileError, match="checksum of site/a.txt"):
        fetch_files(FILES)
    assert edited.read_text() == "mine"


def test_offline_the_error_says_what_to_put_where_and_that_works(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(xseis.FileError, match="Download these files") as caught:
        fetch_files(FILES)
    advice, *lines = str(caught.value).splitlines()
    assert str(tmp_path / "data") in advice
    for (address, name), one in zip((line.strip().split(" -> ") for line in lines), FILES, strict=True):
        assert address == one.address
        (tmp_path / "data" / name).write_bytes(CONTENTS[name])
    assert fetch_files(FILES) == tmp_path / "data"


def test_a_file_without_an_address_is_named_and_the_rest_are_fetched(server, tmp_path):
    computed = PublicFile("site/truth.csv", "computed", "", "", "", "", "0" * 64)
    with pytest.raises(xseis.FileError, match="no public address: site/truth.csv"):
        fetch_files([computed, *FILES])
    assert (tmp_path / "data" / "site/a.txt").exists()


def test_the_tutorial_asks_for_its_own_files(server):
    with pytest.raises(xseis.FileError, match="-> hv-station/UT_STN11_c050.hv"):
        xseis.tutorial.fetch("hv-station")
    assert server.asked[0].startswith("/jpvantassel/hvsrpy/")
    with pytest.raises(xseis.InputError, match="wghs-c50"):
        xseis.tutorial.fetch("wghs")
