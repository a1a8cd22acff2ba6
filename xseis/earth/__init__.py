"""Layered models: what they predict, the noise they would record, and the search for one."""

from xseis.core.models import layered_model
from xseis.earth._inversion.invert import invert
from xseis.earth._inversion.spaces.layers import Layer
from xseis.earth._simulation.simulate import simulate
from xseis.earth._solver.predict import predict, transfer_function, vs30
from xseis.earth._wavefield.products import predict_cross_spectra

__all__ = [
    "Layer",
    "invert",
    "layered_model",
    "predict",
    "predict_cross_spectra",
    "simulate",
    "transfer_function",
    "vs30",
]
