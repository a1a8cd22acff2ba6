"""Sensitivity kernels and the inversion of a curve, beside other programs."""

import contextlib
import io
import sys
import time

import disba
import numpy as np
from common import best_time, noisy_curve, report, report_ratio

import xseis

# The peers try as many models as xseis returns.
MODELS = 40_000
# The bounds of the peers' five layers, in km and km/s.
THICKNESS = [(0.001, 0.01), (0.002, 0.02), (0.005, 0.03), (0.01, 0.05)]
VS = [(0.1, 0.3), (0.15, 0.4), (0.2, 0.6), (0.3, 0.9), (0.5, 1.5)]


def kernels():
    vs, freq = np.geomspace(150, 1200, 10), np.geomspace(2, 40, 40)
    site = xseis.layered_model(np.geomspace(2, 20, 9), 2.2 * vs, vs)
    table = np.array([site[name] for name in ("thickness", "vp", "vs", "density")]) / 1000
    solver, names = disba.PhaseSensitivity(*table), ("velocity_s", "velocity_p", "density", "thickness")
    theirs, known = best_time(lambda: [[solver(1 / f, parameter=name) for name in names] for f in freq], 3)
    ours, found = best_time(lambda: xseis.sensitivity(site, freq), 20)
    # Its differences are over 2.5 % of each value.
    expected = [one[0].kernel * table[2] / one[0].velocity for one in known]
    np.testing.assert_allclose(found.vs_kernel[0], expected, atol=0.05)
    report_ratio("sensitivity kernels of four properties: 10 layers, 40 frequencies", ours, "disba", theirs)


def evodcinv_misfits(period, velocity, std):
    from evodcinv import Curve, EarthModel, Layer

    vars(np)["Inf"] = np.inf  # its progress bar uses this name of NumPy 1

    model = EarthModel()
    for thickness, vs in zip([*THICKNESS, (1.0, 1.0)], VS, strict=True):
        model.add(Layer(list(thickness), list(vs), [0.2, 0.49]))
    search = {"popsize": 50, "maxiter": MODELS // 50, "seed": 0}
    model.configure(density=lambda vp: 2.0, dc=0.005, optimizer_args=search)
    return model.invert([Curve(period, velocity, uncertainties=std)]).misfits


def bayesbay_misfits(period, velocity, std):
    import random

    import bayesbay as bb

    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    misfits, bounds = [], [*THICKNESS, *VS, *[(1.65, 7.0)] * 5]

    def predicted(state):
        values = np.concatenate([state["site"][f"p{i}"] for i in range(len(bounds))])
        thickness, vs, ratio = np.append(values[:4], 0), values[4:9], values[9:]
        found = disba.PhaseDispersion(thickness, ratio * vs, vs, np.full(5, 2.0))(period).velocity
        misfits.append(np.sqrt(np.mean(((found - velocity) / std) ** 2)))
        return found

    priors = [bb.prior.UniformPrior(f"p{i}", *ends, np.ptp(ends) / 50) for i, ends in enumerate(bounds)]
    space = bb.parameterization.Parameterization(
        bb.parameterization.ParameterSpace("site", 1, parameters=priors)
    )
    target = bb.likelihood.Target("curve", velocity, covariance_mat_inv=1 / std**2)
    chain = bb.BayesianInversion(space, bb.likelihood.LogLikelihood(target, predicted), n_chains=1)
    chain.run(n_iterations=MODELS, verbose=False, parallel_config={"n_jobs": 1})
    return np.array(misfits)


def curve_peers():
    """The peers are given the number of layers, and bounds that hold the truth."""
    curve = noisy_curve()
    ours, ensemble = best_time(lambda: xseis.invert(curve), 2)
    picks = curve.squeeze().isel(freq=slice(None, None, -1))
    data, misfit = (
        (1 / picks.freq.values, picks.velocity.values / 1e3, picks.velocity_std.values / 1e3),
        float(ensemble.misfit[0]),
    )
    disba.PhaseDispersion([0.01, 0.0], [0.4, 0.8], [0.2, 0.4], [2.0, 2.0])(data[0])
    for name, peer in (("evodcinv", evodcinv_misfits), ("BayesBay", bayesbay_misfits)):
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            misfits = peer(*data)
        theirs = time.perf_counter() - start
        assert misfits.min() < 2 * misfit
        reached = (
            f"{theirs * (misfits <= misfit).argmax() / misfits.size:.2g} s"
            if misfits.min() <= misfit
            else "never"
        )
        told = f"{name} {theirs:.3g} s, misfit {misfits.min():.2f}; as low as xseis's after {reached}"
        report(
            "`invert` on that curve: 40,000 models",
            f"{ours:.3g} s, misfit {misfit:.2f}",
            told,
            f"{theirs / ours:.1f} ×",
        )


if __name__ == "__main__":
    xseis.set_options(threads=1, progress=False)
    globals()[sys.argv[1]]()
