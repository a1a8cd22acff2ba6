import inspect
import re
import runpy
import socket
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from cables import channel_at, over_changing_ground

import xseis

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def write_fibre(folder):
    dascore, along = pytest.importorskip("dascore"), np.arange(0, 401, 5.0)
    strain = over_changing_ground(along, channel_at, seconds=240)
    time = np.datetime64("2024-03-01") + np.timedelta64(25, "ms") * np.arange(strain.sizes["time"])
    coords = {"distance": along, "time": time}
    (folder / "fibre").mkdir()
    patch = dascore.Patch(strain.values[:, 0], coords, list(coords), {"gauge_length": 10.0})
    patch.io.write(folder / "fibre" / "all.h5", "dasdae")
    (folder / "route.csv").write_text("distance,x,y\n0,0,0\n250,250,0\n400,250,150")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    records = xseis.tutorial.records(array="triangles-b", duration="4min")
    (tmp_path / "site").mkdir()
    xseis.to_stream(records).write(str(tmp_path / "site" / "all.mseed"), "MSEED")
    xseis.read_stations(records).to_dataframe().to_csv(tmp_path / "site" / "stations.csv")
    if '"fibre"' in examples(page):
        write_fibre(tmp_path)
    script = 'if __name__ == "__main__":\n' + textwrap.indent(examples(page), "    ")
    (tmp_path / "example.py").write_text(script, "utf-8")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    done = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def public_callables():
    modules = (xseis, xseis.noise, xseis.corr, xseis.fk, xseis.io, xseis.tutorial)
    members = {name: getattr(module, name) for module in modules for name in module.__all__}
    return {name: member for name, member in members.items() if callable(member)}


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(public_callables())


@pytest.mark.parametrize(
    "name", [name for name, member in public_callables().items() if inspect.isfunction(member)]
)
def test_docstrings_are_complete(name):
    function = public_callables()[name]
    text, signature = inspect.getdoc(function), inspect.signature(function)
    sections = dict(re.findall(r"^(\w+)\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text, re.MULTILINE | re.DOTALL))
    described = re.findall(r"\w+", " ".join(re.findall(r"^\S.*", sections["Parameters"], re.MULTILINE)))
    assert sorted(described) == sorted(signature.parameters)
    assert {"References", "Examples"} <= sections.keys()
    assert "Returns" in sections or signature.return_annotation == "None"


@pytest.fixture
def outputs_of(monkeypatch):
    """Runs a notebook offline: any download goes to a port of this machine that refuses it."""

    def run(path):
        notebook = runpy.run_path(str(ROOT / "scripts" / "run_notebooks.py"))["executed"](path)
        return [output for cell in notebook.cells for output in cell.get("outputs", [])]

    monkeypatch.delenv("MPLBACKEND", raising=False)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("XSEIS_DATA_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield run


@pytest.mark.notebook
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run_and_draw(path, outputs_of):
    assert any("image/png" in output.get("data", {}) for output in outputs_of(path))


@pytest.mark.notebook
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("field-*")), ids=lambda path: path.name)
def test_notebooks_without_their_field_data_say_so(path, outputs_of, tmp_path, monkeypatch):
    monkeypatch.setenv("XSEIS_DATA", str(tmp_path))
    assert "SIMULATED" in outputs_of(path)[0]["text"]


def test_the_version_is_the_same_everywhere():
    for name, line in (("pyproject.toml", 'version = "{}"'), ("CITATION.cff", "version: {}")):
        assert line.format(xseis.__version__) in (ROOT / name).read_text("utf-8").splitlines()
    assert f"## {xseis.__version__}" in (ROOT / "CHANGELOG.md").read_text("utf-8").splitlines()
