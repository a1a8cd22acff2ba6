"""Correlate with NoisePy or MSNoise, in their own environment: peer_correlate.py NAME IN.npy OUT.npz."""

import itertools
import sys

import numpy as np
import scipy.fft
from common import best_time

RATE, WINDOW, LAG, BAND = 100, 6000, 500, (1.0, 20.0)


def noisepy(data):
    from noisepy.seis import noise_module
    from noisepy.seis.io.datatypes import CCMethod, ConfigParameters, FreqNorm, TimeNorm

    config = ConfigParameters()
    config.sampling_rate, config.cc_len, config.step, config.maxlag = (
        RATE,
        WINDOW // RATE,
        WINDOW // RATE,
        LAG // RATE,
    )
    config.freqmin, config.freqmax = BAND
    config.time_norm, config.freq_norm, config.smoothspect_N = TimeNorm.ONE_BIT, FreqNorm.PHASE_ONLY, 1
    config.cc_method, config.substack = CCMethod.XCORR, False
    spectra = [
        noise_module.noise_processing(config, row.reshape(-1, WINDOW))[:, : WINDOW // 2].astype(np.complex64)
        for row in data
    ]
    sources = [noise_module.smooth_source_spect(config, one) for one in spectra]
    times = np.arange(len(spectra[0])) * WINDOW / RATE
    return [
        noise_module.correlate(sources[a], spectra[b], config, WINDOW, times)[0]
        for a, b in itertools.combinations(range(len(data)), 2)
    ]


def msnoise(data):
    from msnoise.move2obspy import myCorr2, whiten2

    pairs = [(i, *pair) for i, pair in enumerate(itertools.combinations(range(len(data)), 2))]
    low, high = (round(f * WINDOW / RATE) for f in BAND)
    total = np.zeros((len(pairs), 2 * LAG + 1))
    for start in range(0, data.shape[1], WINDOW):
        spectra = scipy.fft.fft(np.sign(data[:, start : start + WINDOW]))
        whiten2(spectra, WINDOW, low // 2, round(1.2 * high), low, high, None, "B")
        for i, trace in myCorr2(spectra, LAG, None, pairs, nfft=WINDOW).items():
            total[i] += trace
    return total


if __name__ == "__main__":
    name, source, target = sys.argv[1:]
    records = np.load(source)
    seconds, correlations = best_time(
        lambda: {"NoisePy": noisepy, "MSNoise": msnoise}[name](records), 3 if len(records) < 50 else 1
    )
    np.savez(target, seconds=seconds, correlations=np.squeeze(correlations))
