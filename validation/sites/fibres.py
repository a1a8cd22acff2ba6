"""Noise on a buried optical fibre over flat layers."""

import numpy as np

from validation.sites.greens import RATE
from validation.sites.noise import REFERENCE_FREQ, directional_share, wavefield
from validation.sites.profiles import kind_of, profile
from validation.sites.site import Array, Site, cached, noise_records

_GAUGE_LENGTH = 10.0


def _strain_rate(motion: Array, places: Array) -> Array:
    """(channel, time), over gauges that span two steps between the places."""
    velocity, steps = motion[:, 2] + 1j * motion[:, 1], np.diff(places)
    stretching = (np.diff(velocity, axis=0) * (steps.conj() / abs(steps))[:, None]).real
    return np.asarray((stretching[1:] + stretching[:-1]) / _GAUGE_LENGTH)


@cached
def fibre(seed: int) -> Site:
    """Strain rate every 5 m on 240 m of fibre. Odd seeds turn a right angle halfway."""
    rng, is_bent = np.random.default_rng(seed), bool(seed % 2)
    layers, along = profile(kind_of(seed), rng), np.arange(-120.0, 121, _GAUGE_LENGTH / 2)
    places = np.where(is_bent & (along > 0), 1j * along, along) * np.exp(2j * np.pi * rng.random())
    places = places - places.mean()
    strain = _strain_rate(wavefield(layers, places, rng, directional_share(rng)), places)

    coupling = rng.lognormal(0, 0.3, (len(strain), 1))
    own_noise, common_noise = 0.3 * rng.normal(size=strain.shape), 0.2 * rng.normal(size=strain.shape[1])
    data = strain / strain.std() * coupling + (own_noise + common_noise)
    channels = [f"C{number:03d}" for number in range(len(data))]
    records = noise_records(data[:, None].astype("f4"), RATE, channels, "F", places[1:-1])
    name = f"{seed} {kind_of(seed)} {'bent' if is_bent else 'straight'}"
    return Site(name, records.assign_coords(gauge_length=_GAUGE_LENGTH), layers.model(REFERENCE_FREQ))
