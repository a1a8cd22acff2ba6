"""Draw the manual's figures: python scripts/figures.py [NAME ...]. Needs the test extra."""

import functools
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from PIL import Image

import xseis

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import cables  # noqa: E402
import synthetic  # noqa: E402

GRADED = xseis.layered_model([3, 6, 12, 25], [350, 600, 1500, 1600, 2200], [140, 210, 300, 420, 750], qs=25)


@functools.cache
def records():
    return xseis.tutorial.records()


def side_by_side(count=2):
    return plt.subplots(1, count, figsize=(5.6 * count, 4.6), layout="constrained")[1]


ROAD = {
    "Each array: workflow/_survey": [
        "Check the channels\nchannels.py",
        "Name the layout\nlayouts/",
        "Run its stages:\ncoherency, slant stack, beams",
        "Pick curves\nfk/_picking",
    ],
    "The site: workflow/_survey": [
        "Merge the picks\nmerging.py",
        "Fit the wavefield or the\nshots, or else the curve",
        "Check the modes\nchecked_curve.py",
        "Site parameters and notes\nresults.py, tree.py",
    ],
    "Every fit: inversion": [
        "Targets, a space and a prior\n_problem.py",
        "Search, with directives\n_rounds.py",
        "Sample the posterior\n_uncertainty/",
        "Report a model\n_ensemble.py",
    ],
}


def road():
    ax = plt.subplots(figsize=(11.2, 4.4), layout="constrained")[1]
    ax.set(xlim=(-0.5, 3.5), ylim=(2.35, -0.45))
    ax.set_axis_off()
    arrow = {"arrowstyle": "->", "color": "0.3"}
    for row, (title, steps) in enumerate(ROAD.items()):
        ax.text(3.42, row - 0.27, title, ha="right", weight="bold")
        for column, words in enumerate(steps):
            ax.add_patch(plt.Rectangle((column - 0.42, row - 0.2), 0.84, 0.4, fc="#e8f0f8", ec="0.4"))
            ax.text(column, row, words, ha="center", va="center")
            if column:
                ax.annotate("", (column - 0.42, row), (column - 0.58, row), arrowprops=arrow)
    for row, column in ((0, 3), (1, 1)):
        ax.plot(
            [column, column, 0],
            [row + 0.2, row + 0.45, row + 0.45],
            color="0.3",
            lw=1,
            ls="-" if not row else "--",
        )
        ax.annotate("", (0, row + 0.8), (0, row + 0.44), arrowprops=arrow)


# Each box's column and row, and each arrow's ends and step.
BOXES = {
    "records": (0, 1),
    "correlations": (1, 0),
    "image or\nbeam peaks": (2, 0),
    "dispersion\ncurves": (3, 0),
    "cross-spectra, or\nshots as they are": (1, 2),
    "profile, section\nor volume of Vs": (3, 2),
    "Vs30, site class\nand report": (4, 2),
}
ARROWS = [
    ("records", "correlations", ".noise.whiten\n.corr.correlate"),
    ("correlations", "image or\nbeam peaks", ".fk.slant_stack"),
    ("records", "image or\nbeam peaks", ".fk.peaks"),
    ("image or\nbeam peaks", "dispersion\ncurves", ".fk.dispersion"),
    ("dispersion\ncurves", "profile, section\nor volume of Vs", "invert"),
    ("records", "cross-spectra, or\nshots as they are", ".corr.cross_spectra"),
    ("cross-spectra, or\nshots as they are", "profile, section\nor volume of Vs", "invert, invert_grid"),
    ("profile, section\nor volume of Vs", "Vs30, site class\nand report", "site_parameters"),
]


def concepts():
    ax = plt.subplots(figsize=(11.2, 3.9), layout="constrained")[1]
    ax.set(xlim=(-0.3, 4.35), ylim=(2.35, -0.45))
    ax.set_axis_off()
    frame = {"boxstyle": "round,pad=0.6", "fc": "#e8f0f8", "ec": "0.4"}
    texts = {name: ax.text(*at, name, ha="center", va="center", bbox=frame) for name, at in BOXES.items()}
    ax.figure.canvas.draw()  # places the frames, at which the arrows end
    for start, end, step in ARROWS:
        frames = {"patchA": texts[start].get_bbox_patch(), "patchB": texts[end].get_bbox_patch()}
        ax.annotate("", BOXES[end], BOXES[start], arrowprops={"arrowstyle": "->", "color": "0.3", **frames})
        (x, y), is_level = np.add(BOXES[start], BOXES[end]) / 2, BOXES[start][1] == BOXES[end][1]
        label = {"family": "monospace", "size": 9, "bbox": {"fc": "white", "ec": "none", "pad": 1}}
        ax.text(x, y - 0.3 * is_level, step, ha="center", va="center", **label)


def grids():
    sites = [xseis.layered_model([depth], [450, 1600], [200, 700]) for depth in (10, 10, 10, 18, 18, 18)]
    curves = [xseis.predict(site, np.geomspace(4, 30, 14), waves="rayleigh") for site in sites]
    xseis.plot(xseis.invert_grid(xr.concat(curves, "position").assign_coords(position=20 * np.arange(6))))


def fibres():
    cable = {f"{x}": (x, 0) for x in range(0, 241, 4)}
    strain, axes = (
        xseis.simulate(xseis.tutorial.model(), cable, 300, gauge_length=8, rate=64, band=(1.5, 25)),
        side_by_side(),
    )
    xseis.plot(strain.corr.correlate(2, sources=["0"], whiten=(2, 20)), ax=axes[0])
    image = strain.corr.cross_spectra().fk.slant_stack()
    xseis.plot(image, image.fk.dispersion(), ax=axes[1])


def fibre_section():
    strain = cables.over_changing_ground(np.arange(0, 601, 5.0), cables.channel_at, seconds=480)
    xseis.plot(xseis.invert_grid(strain.corr.cross_spectra()))


def kernels():
    site, depths = xseis.tutorial.model(), np.arange(0, 60, 0.5)
    found = xseis.sensitivity(site, [2.5, 4, 6, 10], waves=["rayleigh", "love"], depths=depths)
    xseis.plot(found, ax=side_by_side())


def survey():
    result, axes = xseis.survey(records()), side_by_side()
    xseis.plot(result["dispersion"].to_dataset(), ax=axes[0])
    xseis.plot(result["ensemble"].to_dataset().drop_dims("datum"), xseis.tutorial.model(), ax=axes[1])


def correlation():
    correlations, axes = records().noise.whiten(1, 20).corr.correlate(2), side_by_side()
    xseis.plot(correlations.corr.section(3.0), ax=axes[0])
    xseis.plot(correlations.fk.slant_stack(), ax=axes[1])


def picking():
    image = records().noise.whiten().corr.correlate().fk.slant_stack()
    curve, axes = image.fk.dispersion(), side_by_side()
    xseis.plot(image, curve, ax=axes[0])
    truth = xseis.predict(xseis.tutorial.model(), image.freq, waves=["rayleigh"])
    xseis.plot({"picked": curve, "true": truth}, ax=axes[1])


def beamforming():
    noise, axes = xseis.tutorial.records(array="circle-c", distance=(140, 750)), side_by_side()
    peaks = noise.fk.peaks()
    xseis.plot(noise.fk.response().drop_attrs(deep=False), ax=axes[0])
    xseis.plot(peaks, peaks.fk.dispersion(), ax=axes[1])


def hv():
    xseis.plot(records().isel(station=[0]).noise.hv())


def spac():
    stations = {"A": (0, 0), "B": (0, 10), "C": (8.7, -5), "D": (-8.7, -5)}
    noise = xseis.simulate(
        xseis.tutorial.model(), stations, "20min", rate=50, band=(1, 20), distance=(60, 300)
    )
    rings, axes = noise.corr.spac(), side_by_side()
    xseis.plot(rings, ax=axes[0])
    xseis.plot(rings.fk.density(), rings.fk.dispersion(), ax=axes[1])


def lines():
    waves = [(lambda freq: 170 + 250 / (1 + (freq / 14) ** 3), 1, (6, 70))]
    shots = synthetic.shots(synthetic.line(), [-10, 56], waves)
    image, axes = shots.fk.slant_stack(), side_by_side()
    xseis.plot(shots.isel(segment=0).sel(time=slice(0.15, 0.8)), ax=axes[0])
    xseis.plot(image, image.fk.dispersion(), ax=axes[1])


def shots():
    xseis.plot(xseis.invert(xseis.tutorial.shots()), xseis.tutorial.model())


def wavefield():
    noise = xseis.simulate(GRADED, xseis.tutorial.stations("rings"), "10min", rate=50, band=(1, 20))
    xseis.plot(noise.corr.cross_spectra(), GRADED)


def earth():
    curve = records().noise.whiten().corr.correlate().fk.slant_stack().fk.dispersion()
    xseis.plot(xseis.invert(curve), xseis.tutorial.model())


def plan():
    xseis.plot(xseis.plan_array(9, 40).fk.response())


@functools.cache
def two_blocks():
    places = np.random.default_rng(0).uniform(-80, 80, (30, 2))
    correlations = synthetic.pairs_over(places, lambda x, y: 1.15 ** (-np.sign(x + 0.3 * y) / 2), noise=0.02)
    return correlations.corr.pair_dispersion()


def pairs():
    xseis.plot(two_blocks().isel(pair=slice(None, None, 4)))


def maps():
    xseis.plot(two_blocks().corr.tomography([4, 8, 16]))


def dvv():
    weeks = np.arange(52)
    year = synthetic.codas(0.002 * np.sin(weeks / 8.3), shifts=0.02 * np.maximum(weeks - 26, 0), noise=0.7)
    dates = np.datetime64("2025-01-06", "ns") + weeks * np.timedelta64(7, "D")
    xseis.plot(year.assign_coords(segment=dates).corr.dvv())


if __name__ == "__main__":
    for draw in (
        survey,
        correlation,
        picking,
        beamforming,
        hv,
        spac,
        lines,
        shots,
        wavefield,
        earth,
        plan,
        pairs,
        maps,
        dvv,
        kernels,
        fibres,
        fibre_section,
        road,
        concepts,
        grids,
    ):
        if draw.__name__ in sys.argv[1:] or not sys.argv[1:]:
            draw()
            plt.savefig(path := ROOT / "docs" / "figures" / f"{draw.__name__}.png", dpi=80)
            plt.close("all")
            Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)  # a third of the size
