"""Hammer shots on a line of geophones, over flat layers and over layers that change along the line."""

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import j0

from validation.sites import greens
from validation.sites.elements import Medium, axis, elastic
from validation.sites.profiles import kind_of, profile
from validation.sites.site import Array, Layers, Site, cached, numbered
from validation.sites.structures import Strata, Structure, at_depths

# The layers' velocities hold at the first frequency, and the records are sampled at the second, in Hz.
_REFERENCE_FREQ, _RATE = 20.0, 250
# The imaginary frequency in 1/s. What wraps round the record is e^-3 of itself, or less.
_DAMPING = 3.0
# Seconds from the start of a record to the shot.
_DELAY = 0.08
_SPEED_OF_SOUND = 340.0
_ELEMENT_DEPTHS = np.array([0, 1.5, 3.5, 6, 9, 12, 15, 18, 22, 27, 34])


def _hammer(freq: Array, rng: Generator) -> Array:
    """The spectrum of a shot's ground velocity, through a 4.5 Hz geophone."""
    s, corner = 2j * np.pi * freq + _DAMPING, 2 * np.pi * 4.5
    band = np.sin(np.pi / 2 * np.clip((freq[-1] - freq) / (0.2 * freq[-1]), 0, 1)) ** 2
    geophone = s**3 / (s**2 + 1.2 * corner * s + corner**2)
    return np.asarray(geophone * np.exp(-((freq / rng.uniform(30, 50)) ** 2) - _DELAY * s) * band)


def _traces(spectra: Array, freq: Array, rng: Generator) -> Array:
    """(shot, geophone, time), with errors of gain and coupling, and late triggers."""
    shots, geophones, _ = spectra.shape
    gain = rng.lognormal(0, 0.15, (geophones, 1))
    coupling = gain * np.exp(2j * np.pi * freq * rng.normal(0, 2e-4, (geophones, 1)))
    trigger = np.exp(-2j * np.pi * freq * rng.uniform(0, 0.004, (shots, 1, 1)))
    recorded, count = spectra * _hammer(freq, rng) * coupling * trigger, round(_RATE / freq[0])
    damped = np.fft.irfft(np.pad(recorded, ((0, 0), (0, 0), (1, 0))), count)
    return np.asarray(damped * np.exp(_DAMPING * (np.arange(count) / _RATE)))[..., : _RATE * 9 // 10]


def _with_noise(traces: Array, offsets: Array, rng: Generator) -> Array:
    """With an air wave and ambient noise, whose levels are relative to the traces at 30 m."""
    count = traces.shape[-1]
    data = traces / traces.std(axis=-1)[(offsets > 25) & (offsets < 35)].mean()
    late = np.arange(count) / _RATE - _DELAY - offsets[..., None] / _SPEED_OF_SOUND
    air_wave = np.exp(-((late / 0.015) ** 2)) * np.sin(2 * np.pi * 70 * late)
    data += rng.uniform(0, 0.5) * 30 / offsets[..., None] * air_wave
    colour = np.hypot(1, np.fft.rfftfreq(count, 1 / _RATE) / 15)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=data.shape)) / colour, count)
    return np.asarray(data + rng.uniform(0.01, 0.06) * noise / noise.std())


def _records(data: Array, sources: Array, places: Array) -> xr.DataArray:
    coords = {
        "segment": np.arange(sources.size),
        "station": numbered("G", places.size),
        "component": ["Z"],
        "time": np.arange(data.shape[-1]) / _RATE,
        "x": ("station", places),
        "y": ("station", 0 * places),
        "segment_x": ("segment", sources),
        "segment_y": ("segment", 0 * sources),
    }
    return xr.DataArray(data[:, :, None], coords, ("segment", "station", "component", "time"))


def _as_recorded(spectra: Array, freq: Array, sources: Array, places: Array, rng: Generator) -> xr.DataArray:
    data = _with_noise(_traces(spectra, freq, rng), np.abs(places - sources[:, None]), rng)
    return _records(data.astype("f4"), sources, places)


def _flat_spectra(layers: Layers, freq: Array, offsets: Array) -> Array:
    """The upward motion (shot, geophone, freq), by wavenumber integration."""
    distinct, index = np.unique(offsets, return_inverse=True)
    step = 2 * np.pi / 4000
    k = step * np.arange(1, 8 / step)
    taper = np.cos(np.pi / 2 * np.clip(k / 4 - 1, 0, 1)) ** 2
    omegas = 2 * np.pi * freq - 1j * _DAMPING
    vertical = np.array([greens.compliance(layers, omega, k, _REFERENCE_FREQ).vertical for omega in omegas])
    spectra = -vertical @ (j0(k[:, None] * distinct) * (k * taper)[:, None])
    return np.asarray(spectra.T[index.reshape(offsets.shape)])


@cached
def flat_line(seed: int) -> Site:
    """24 geophones 2 m apart, with shots 5 m and 15 m off each end. Q varies freely between the layers."""
    rng = np.random.default_rng(seed)
    layers, places, sources = profile(kind_of(seed), rng), 2.0 * np.arange(24), np.array([-15.0, -5, 51, 61])
    qs = np.clip(layers.qs * rng.lognormal(-0.2, 0.35, layers.qs.size), 8, 120).round(1)
    layers, freq = layers._replace(qs=qs, qp=(qs * rng.uniform(1, 2.5)).round(1)), np.arange(1, 131) / 2
    spectra = _flat_spectra(layers, freq, np.abs(places - sources[:, None]))
    records = _as_recorded(spectra, freq, sources, places, rng)
    return Site(f"{seed} {kind_of(seed)}", records, layers.model(_REFERENCE_FREQ))


def clean_line(seed: int) -> Site:
    """The same line with shots 10 m off each end, and no faults but white noise. Its model leaves Q out."""
    rng = np.random.default_rng(seed)
    layers, places, sources = profile(kind_of(seed), rng), 2.0 * np.arange(24), np.array([-10.0, 56.0])
    # The responses are made for lengths and periods this many times as great.
    scale = _RATE / greens.RATE
    enlarged = layers._replace(thickness=scale * layers.thickness)
    rows = np.searchsorted(greens.DISTANCES, scale * np.abs(places - sources[:, None]))
    response = greens.responses(enlarged, _REFERENCE_FREQ / scale).up_from_down[rows][..., :450]
    freq = np.fft.rfftfreq(1024, 1 / greens.RATE)
    wavelet = 1j * freq * np.exp(-((freq / 12) ** 4) - 2j * np.pi * freq)
    data = np.fft.irfft(np.fft.rfft(response, 1024) * wavelet)[..., :450]
    data += 0.03 * np.median(data.std(axis=-1)) * rng.standard_normal(data.shape)
    return Site(f"{seed} {kind_of(seed)}", _records(data, sources, places), layers.elastic_model())


@cached
def section(seed: int) -> Site:
    """72 geophones 2 m apart. Even seeds shoot through the whole spread, and odd ones roll 24 along it."""
    rng, is_rolled, places = np.random.default_rng(seed), bool(seed % 2), 2.0 * np.arange(72)
    structure = Structure.random(seed, rng)
    strata = Strata.random(structure.kind, rng.uniform(9, 15), rng)
    sources = np.arange(-7.0, 90, 4) if is_rolled else np.arange(-7.0, 152, 12)

    def layers_at(x: Array) -> Layers:
        return strata.at(structure.along(np.clip(x / 71 - 1, -1.1, 1.1)))

    def spectrum(freq: float) -> Array:
        omega, shortest = 2 * np.pi * freq - 1j * _DAMPING, layers_at(places).vs.min() / freq
        x = axis(np.linspace(-12, 156, int(168 / min(3, 0.75 * shortest)) + 1), 700 / freq)
        z = axis(_ELEMENT_DEPTHS[4 + 4 * shortest > _ELEMENT_DEPTHS], 1800 / freq, both_ends=False)
        local = at_depths(layers_at(x.points), z.points)
        dispersion = np.log(1j * omega / (2 * np.pi * _REFERENCE_FREQ)) / np.pi
        vp, vs = local.vp * (1 + dispersion / local.qp), local.vs * (1 + dispersion / local.qs)
        return elastic(x, z, Medium(vp, vs, local.density), omega, sources, places)

    freq = np.arange(1.0, 51)
    records = _as_recorded(np.stack([spectrum(one) for one in freq], -1), freq, sources, places, rng)
    if is_rolled:
        ahead = records["x"] - records["segment_x"]
        records = records.where((ahead > 6) & (ahead < 55))
    name = f"{seed} {structure.kind} {'rolled' if is_rolled else 'fixed'}"
    return Site(name, records, layers_at(places).model(_REFERENCE_FREQ, x=places))
