"""Waves under lateral heterogeneity, one frequency at a time, by spectral elements of fourth order."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.polynomial import Polynomial
from scipy.sparse.linalg import splu

from validation.sites.site import Array

# The Gauss-Lobatto points of an element, their weights, and the polynomial that is 1 at each.
_NODES = np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 90
_SHAPES = [Polynomial.fit(_NODES, row, 4) for row in np.eye(5)]
_SLOPES = np.array([shape.deriv()(_NODES) for shape in _SHAPES]).T
# The Abel transform takes so many steps in each element.
_STEPS_AN_ELEMENT = 24


class Axis(NamedTuple):
    """The sparse matrices ``value`` and ``slope`` take the nodes' values to the quadrature ``points``."""

    edges: Array
    points: Array
    weights: Array
    value: Any
    slope: Any

    def at(self, places: Array) -> Array:
        """The matrix that interpolates from the nodes to the real parts of ``places``."""
        places, edges = np.real(places), self.edges.real
        element = np.clip(np.searchsorted(edges, places, "right") - 1, 0, edges.size - 2)
        local = 2 * (places - edges[element]) / np.diff(edges)[element] - 1
        matrix = np.zeros((len(places), self.value.shape[1]))
        for node, shape in enumerate(_SHAPES):
            matrix[np.arange(len(places)), 4 * element + node] = shape(local)
        return matrix


def axis(edges: Array, wavelength: float, both_ends: bool = True) -> Axis:
    """Elements between ``edges``, and beyond them complex ones that absorb waves up to this long."""
    last = edges[-1] - edges[-2]
    absorbing = np.cumsum(np.geomspace(last, max(wavelength, last), 5)) * (0.6 - 0.8j)
    edges = np.r_[edges[0] - absorbing[::-1] if both_ends else [], edges, edges[-1] + absorbing]
    half_width = np.diff(edges)[:, None] / 2
    nodes = (4 * np.arange(edges.size - 1)[:, None] + np.arange(5)).ravel()
    value = sparse.csr_matrix((np.ones(nodes.size), (np.arange(nodes.size), nodes)))
    # The points lie just inside their element, so that each takes the properties of its own side.
    points = (edges[:-1, None] + half_width * (1 + 0.999 * _NODES)).real.ravel()
    slope = sparse.kron(sparse.diags(1 / half_width[:, 0]), _SLOPES) @ value
    return Axis(edges, points, (half_width * _WEIGHTS).ravel(), value, slope)


class _Plane:
    """A field's value and its slopes along both axes, at the quadrature points of a grid."""

    def __init__(self, first: Axis, second: Axis) -> None:
        self.weights = np.outer(first.weights, second.weights)
        self.value = sparse.kron(first.value, second.value, "csr")
        self.slopes = (
            sparse.kron(first.slope, second.value, "csr"),
            sparse.kron(first.value, second.slope, "csr"),
        )

    def integral(self, left: Any, coefficient: Array | float, right: Any) -> Any:
        return left.T @ sparse.diags((self.weights * coefficient).ravel()) @ right


def _solved(matrix: Any, loads: Array) -> Array:
    factors = splu(
        matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )
    return np.asarray(factors.solve(loads.astype(complex)))


class Medium(NamedTuple):
    """Arrays of (x, z) at the quadrature points. The velocities may be complex."""

    vp: Array
    vs: Array
    density: Array


def _under_line_loads(x: Axis, z: Axis, medium: Medium, omega: complex, sources: Array) -> Array:
    """The vertical motion (node, source) of the surface."""
    plane = _Plane(x, z)
    (along, down), integral = plane.slopes, plane.integral
    shear, modulus = medium.density * medium.vs**2, medium.density * medium.vp**2
    mass = omega**2 * integral(plane.value, medium.density, plane.value)
    coupling = integral(along, modulus - 2 * shear, down) + integral(down, shear, along)
    horizontal = integral(along, modulus, along) + integral(down, shear, down) - mass
    vertical = integral(along, shear, along) + integral(down, modulus, down) - mass
    loads = np.zeros((2, x.value.shape[1], z.value.shape[1], len(sources)))
    loads[1, :, 0] = x.at(sources).T
    matrix = sparse.bmat([[horizontal, coupling], [coupling.T, vertical]])
    return _solved(matrix, loads.reshape(-1, len(sources))).reshape(loads.shape)[1, :, 0]


def elastic(x: Axis, z: Axis, medium: Medium, omega: complex, sources: Array, receivers: Array) -> Array:
    """The upward motion (source, receiver) of the surface under downward point forces.

    The section is solved for line loads. An Abel transform, exact for flat layers, turns them into points.
    """
    steps = np.arange(0, x.edges.size - 0.99, 1 / _STEPS_AN_ELEMENT)
    path = np.interp(steps, np.arange(x.edges.size), x.edges)
    motion = sparse.csr_matrix(x.at(path)) @ _under_line_loads(x, z, medium, omega, sources)
    slopes = np.diff(motion, axis=0) / np.diff(path)[:, None]
    by_source = []
    for source, slope in zip(sources, slopes.T, strict=True):
        side, offset = np.sign(receivers - source)[:, None], np.abs(receivers - source)[:, None]
        beyond = side * (path - source)
        beyond = np.where(beyond.real > offset, beyond, offset)
        by_source.append(np.diff(np.log(beyond + np.sqrt(beyond**2 - offset**2))) @ slope / np.pi)
    return np.array(by_source)


def membrane(x: Axis, y: Axis, wavenumber: Array, sources: Array, receivers: Array) -> Array:
    """The response (source, receiver) of one mode whose wavenumber changes with place, which is x + iy."""

    def at(places: Array) -> Array:
        return np.asarray(x.at(places.real)[:, :, None] * y.at(places.imag)[:, None]).reshape(len(places), -1)

    plane = _Plane(x, y)
    stiffness = sum(plane.integral(slope, 1, slope) for slope in plane.slopes)
    matrix = stiffness - plane.integral(plane.value, wavenumber**2, plane.value)
    return np.asarray(sparse.csr_matrix(at(receivers)) @ _solved(matrix, at(sources).T)).T
