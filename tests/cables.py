"""Strain on optical fibres with known answers, made without xseis's own physics."""

import numpy as np
import xarray as xr


def cable(count, spacing=5.0, corner=None):
    """Places as x + iy, which turn left by a right angle at the channel ``corner``."""
    along = spacing * (np.arange(count) - (corner or 0))
    return along + 0j if corner is None else np.where(along > 0, 1j * along, along)


def as_records(data, places, rate, gauge):
    coords = {"station": [f"C{i:03d}" for i in range(len(data))], "component": ["F"], "gauge_length": gauge}
    coords |= {"x": ("station", places.real), "y": ("station", places.imag)}
    coords |= {"time": np.arange(data.shape[1]) / rate}
    return xr.DataArray(data[:, None].astype("f4"), coords, ("station", "component", "time"))


def plane_waves(places, waves, *, gauge=10.0, seconds=200, rate=50.0, noise=0.05, common=0.0, band=(1.5, 20)):
    """Each wave is (velocity or its function, azimuth, amplitude, "love" or not).

    The strain is summed over short pieces of the cable within each gauge.
    """
    rng, samples = np.random.default_rng(0), round(seconds * rate)
    freq = np.fft.rfftfreq(samples, 1 / rate)
    inside = np.flatnonzero((freq >= band[0]) & (freq <= band[1]))
    ends = [2 * places[0] - places[1], *places, 2 * places[-1] - places[-2]]
    step = abs(places[1] - places[0])
    along = step * np.arange(-1, len(places) + 1)
    points = np.interp(along[1:-1, None] + gauge * np.array([-0.5, 0, 0.5]), along, ends)
    pieces = np.diff(points) / abs(np.diff(points))
    spectra = np.zeros((len(places), freq.size), complex)
    for velocity, azimuth, amplitude, kind in waves:
        heading = 1j * np.exp(-1j * np.radians(azimuth))
        k = 2 * np.pi * freq[inside] / (velocity(freq[inside]) if callable(velocity) else velocity)
        motion = np.exp(-1j * (points * heading.conjugate()).real[..., None].astype("f4") * k.astype("f4"))
        share = (pieces * np.conj(heading * (-1j if kind == "love" else 1))).real
        source = amplitude * np.exp(2j * np.pi * rng.random(k.size)) / k
        spectra[:, inside] += source * (np.diff(motion, axis=1) * share[..., None]).sum(axis=1)
    data = np.fft.irfft(spectra, samples)
    data = data / data.std() + noise * rng.standard_normal(data.shape) + common * rng.standard_normal(samples)
    return as_records(data, places, rate, gauge)


def channel_at(x):
    depth = 12 + 14 * np.exp(-(((x - 300) / 80) ** 2))
    return [[5, depth - 5, 0], [400, 520, 1500], [180, 240, 650], [1800, 1900, 2150]]


def over_changing_ground(x, layers_at, *, gauge=10.0, seconds=600, rate=40.0, band=(2.5, 16)):
    """Isotropic noise on a cable along ``x``, over layers (thickness, vp, vs, density) that change along it.

    The fundamental modes are disba's. They refract by Snell's law, and all reach every channel.
    """
    import disba

    rng, samples = np.random.default_rng(0), round(seconds * rate)
    freq, known = np.fft.rfftfreq(samples, 1 / rate), np.geomspace(*band, 40)
    inside = np.flatnonzero((freq >= band[0]) & (freq <= band[1]))
    ends = np.unique(np.append(x - gauge / 2, x + gauge / 2))
    first, second = (np.searchsorted(ends, x + side * gauge / 2) for side in (-1, 1))
    spectra = np.zeros((x.size, freq.size), complex)
    for wave in ("rayleigh", "love"):
        curves = [
            disba.PhaseDispersion(*np.array(layers_at(one)) / 1e3, dc=5e-4)(1 / known[::-1], 0, wave)
            for one in ends
        ]
        k = (
            2
            * np.pi
            * freq[inside]
            / [np.interp(freq[inside], known, 1e3 * c.velocity[::-1]) for c in curves]
        )
        for angle in 2 * np.pi * (np.arange(48) + rng.random()) / 48:
            across = k.min(axis=0) * np.sin(angle)
            along = np.sign(np.cos(angle)) * np.sqrt(k**2 - across**2)
            phase = np.cumsum(
                np.vstack([0 * across, (along[1:] + along[:-1]) / 2 * np.diff(ends)[:, None]]), axis=0
            )
            motion = (across if wave == "love" else along) / k * np.exp(-1j * phase.astype("f4"))
            source = np.exp(2j * np.pi * rng.random(inside.size)) / k[0]
            spectra[:, inside] += source * (motion[second] - motion[first])
    data = np.fft.irfft(spectra, samples)
    data = data / data.std() * rng.lognormal(0, 0.3, (x.size, 1)) + 0.2 * rng.standard_normal(data.shape)
    return as_records(data + 0.2 * rng.standard_normal(samples), x + 0j, rate, gauge)
