import numpy as np
import pytest
import reference
import synthetic
import xarray as xr
from synthetic import fundamental, misfit

import xseis


@pytest.mark.parametrize(("case", "error"), [("spiral-isotropic", 0.02), ("wghs-c50", 0.05)])
def test_reference_curves(case, error):
    reference.passes(reference.records(case).corr.spac().fk.dispersion(), case, "R0", (3, 8), error)


def test_three_components_follow_the_model_and_give_love_waves():
    def love(freq):
        return 0.8 * fundamental(freq)

    waves = synthetic.all_around(polarisation=1.0) + synthetic.all_around(love, 47, 1.5, "love")
    spac = synthetic.wavefield(synthetic.spiral(), waves, three=True, seconds=900).corr.spac(
        components=list("ZRT")
    )
    freq = spac.freq.values
    truth = xr.Dataset(
        {"velocity": (("wave", "freq"), [fundamental(freq), love(freq)])},
        {"wave": ["rayleigh", "love"], "freq": freq},
    )
    residual = (spac.coherence - spac.corr.spac_model(truth, rayleigh_share=1 / 3.25).coherence).sel(
        freq=slice(2, 15)
    )
    assert (abs(residual).median(["ring", "freq"]) < 0.02).all()
    assert 0.7 < float((residual / spac.coherence_std).std()) < 1.5
    for wave, velocity in [("rayleigh", fundamental), ("love", love)]:
        error, coverage = misfit(spac.fk.dispersion(), velocity, (3, 12), wave)
        assert error < 0.04
        assert coverage > 0.9


def test_rings_are_found_or_given():
    angle = np.radians([0, 120, 240])
    places = np.vstack([[0, 0], 10 * np.column_stack([np.sin(angle), np.cos(angle)])])
    records = synthetic.wavefield(places, synthetic.all_around(), seconds=900)
    spac = records.corr.spac()
    np.testing.assert_allclose(spac.radius, [10, 10 * 3**0.5])
    assert spac.pairs.values.tolist() == [3, 3]
    error, coverage = misfit(spac.fk.dispersion(), fundamental, (5, 10))
    assert error < 0.05
    assert coverage > 0.9
    assert records.corr.spac(rings=[(5, 20)]).pairs.item() == 6
    with pytest.raises(xseis.InputError, match="No pair lies in the ring from 30 to 40"):
        records.corr.spac(rings=[(30, 40)])


@pytest.mark.parametrize("seed", range(4))
def test_incoherent_noise_yields_no_picks(seed):
    spac = synthetic.white(4 + 3 * seed, 15_000, 3, seed).corr.spac(components=list("ZRT"))
    assert spac.fk.dispersion().velocity.isnull().all()


def test_gains_gaps_and_chunks_do_not_matter(no_compute):
    records = synthetic.wavefield(synthetic.spiral(6), synthetic.all_around())
    clean = records.corr.spac([3, 6])
    records[0] *= 50
    records[1, :, 4000:4100] = np.nan
    with no_compute():
        lazy = records.chunk(time=999).corr.spac([3, 6])
    xr.testing.assert_allclose(lazy.compute(), records.corr.spac([3, 6]))
    np.testing.assert_allclose(lazy.coherence, clean.coherence, atol=0.04)
