"""The numba engine: the steps of `numpy_engine`, on as many matrices as fit the vector registers.

Importing this module compiles it, or loads it from numba's cache.
"""

import functools
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba import types

from xprop.kernels import ComplexArray, FloatArray
from xprop.kernels.canonical.numba_simd import (
    LANES,
    Lanes,
    any_above,
    copysign,
    fill,
    if_above,
    load,
    prefetch,
    sqrt,
    store,
)
from xprop.kernels.canonical.numpy_engine import CONVERGED, MAX_SWEEPS, TINY

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError("The numba engine cannot run while NUMBA_DISABLE_JIT is set.")

_jit: Any = functools.partial(numba.njit, nogil=True, error_model="numpy")
_step = _jit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_step
def _dot(x: FloatArray, i: int, j: int, top: int) -> tuple[Lanes, Lanes]:
    """Give x[i]ᴴ x[j], over the rows from ``top``."""
    rr = ii = ri = ir = fill(0.0)
    for k in range(top, x.shape[1]):
        (ur, ui), (vr, vi) = load(x, i, k), load(x, j, k)
        rr, ii, ri, ir = rr + ur * vr, ii + ui * vi, ri + ur * vi, ir + ui * vr
    return rr + ii, ri - ir


@_step
def _subtract(x: FloatArray, i: int, j: int, top: int, real: Lanes, imag: Lanes) -> None:
    """Take (real + i imag) x[i] from x[j], over the rows from ``top``."""
    for k in range(top, x.shape[1]):
        (ur, ui), (vr, vi) = load(x, i, k), load(x, j, k)
        store(x, j, k, vr - real * ur + imag * ui, vi - real * ui - imag * ur)


@_step
def _subtract_and_dot(
    x: FloatArray, i: int, j: int, real: Lanes, imag: Lanes
) -> tuple[Lanes, Lanes]:
    """Take (real + i imag) x[i] from x[j], and in the same pass give x[i + 1]ᴴ x[j]."""
    rr = ii = ri = ir = fill(0.0)
    for k in range(x.shape[1]):
        (ur, ui), (vr, vi) = load(x, i, k), load(x, j, k)
        vr, vi = vr - real * ur + imag * ui, vi - real * ui - imag * ur
        store(x, j, k, vr, vi)
        ur, ui = load(x, i + 1, k)
        rr, ii, ri, ir = rr + ur * vr, ii + ui * vi, ri + ur * vi, ir + ui * vr
    return rr + ii, ri - ir


@_step
def _scale(x: FloatArray, j: int, by: Lanes) -> None:
    for k in range(x.shape[1]):
        real, imag = load(x, j, k)
        store(x, j, k, real * by, imag * by)


@_step
def _gather(source: ComplexArray, at: Any, x: FloatArray, first: int) -> None:
    """Copy the matrices ``at[record or frequency, lane]`` to x, with columns of about unit size."""
    # There are too many rows for the processor to foresee which it will need next.
    record, column, row, frequency = source.strides
    ahead = np.intp(source.ctypes.data) + np.intp(at[0, 0]) * record
    ahead += (np.intp(at[1, 0]) + 2 * LANES) * frequency
    for j in range(source.shape[1]):
        largest = fill(1e-300)
        for k in range(source.shape[2]):
            for offset in range(0, 16 * LANES, 64):
                prefetch(ahead + j * column + k * row + offset)
            for lane in range(LANES):
                value = source[at[0, lane], j, k, at[1, lane]]
                x[first + j, k, 0, lane], x[first + j, k, 1, lane] = value.real, value.imag
        for k in range(source.shape[2]):
            real, imag = load(x, first + j, k)
            size = copysign(real, 1.0) + copysign(imag, 1.0)
            largest = if_above(size, largest, size, largest)
        _scale(x, first + j, 1.0 / largest)


@_step
def _orthonormalise(x: FloatArray, first: int, r: FloatArray, pivots: FloatArray, row: int) -> None:
    """Apply modified Gram–Schmidt from column ``first`` on; r takes the last corner of R."""
    skip = len(x) - r.shape[1]
    for j in range(first, len(x)):
        before = _dot(x, j, j, 0)[0]
        real, imag = _dot(x, first, j, 0)
        for i in range(first, j):
            if i >= skip:
                store(r, j - skip, i - skip, real, imag)
            real, imag = _subtract_and_dot(x, i, j, real, imag)
        after = real  # the last product is that of x[j] with itself
        norm = sqrt(after + TINY)
        _scale(x, j, 1.0 / norm)
        store(pivots, row, j, after / (before + TINY), 0.0)
        if j >= skip:
            store(r, j - skip, j - skip, norm, 0.0)


@_step
def _tridiagonalise(g: FloatArray, t: FloatArray) -> None:
    """Reflect Hermitian g, which has a spare last column, to t[0] = (diagonal, squared off)."""
    w = q = g.shape[1]
    for v in range(q):
        top = v + 1
        off = _dot(g, v, v, top)[0]
        store(t, 0, v, load(g, v, v)[0], off)
        if top >= q - 1:
            continue
        real, imag = load(g, v, top)
        real += copysign(TINY, real)
        stretch = 1.0 + sqrt(off / (real * real + imag * imag))
        store(g, v, top, real * stretch, imag * stretch)
        _scale(g, v, sqrt(2.0 / _dot(g, v, v, top)[0]))
        for i in range(top, q):
            real, imag = _dot(g, i, v, top)
            store(g, w, i, real, imag)
        _subtract(g, v, w, top, 0.5 * _dot(g, v, w, top)[0], fill(0.0))
        for i in range(top, q):
            (vr, vi), (wr, wi) = load(g, v, i), load(g, w, i)
            _subtract(g, v, i, top, wr, 0.0 - wi)
            _subtract(g, w, i, top, vr, 0.0 - vi)


@_step
def _sweep(t: FloatArray, top: int) -> None:
    """Take one QL step from t[0] to t[1], and copy it back in the lanes that had not converged."""
    last = t.shape[1] - 1
    first, off = load(t, 0, top)
    half = 0.5 * (load(t, 0, top + 1)[0] - first)
    shift = first - off / (half + copysign(sqrt(half * half + off + TINY), half))
    g = load(t, 0, last)[0] - shift
    g = h = g + copysign(TINY, g)
    sine = fill(0.0)
    for i in range(last - 1, top - 1, -1):
        d, e = load(t, 0, i)
        d, e, pivot = d - shift, e + TINY, g * h
        radius = pivot + e
        below, sine = sine * radius, e / radius
        store(t, 1, i + 1, h + sine * (h + d) + shift, below)
        g = d - e / g
        g += copysign(TINY, g)
        h = g * (pivot / radius)
    store(t, 1, top, h + shift, sine * g * h)
    for i in range(top, last + 1):
        (d, e), (new_d, new_e) = load(t, 0, i), load(t, 1, i)
        store(t, 0, i, if_above(off, CONVERGED, new_d, d), if_above(off, CONVERGED, new_e, e))


@_step
def _eigenvalues(t: FloatArray) -> None:
    """Diagonalise t[0] in place, and sort it."""
    for top in range(t.shape[1] - 1):
        for _ in range(MAX_SWEEPS):
            if not any_above(load(t, 0, top)[1], CONVERGED):
                break
            _sweep(t, top)
    for j in range(t.shape[1]):
        for i in range(j):
            x, y = load(t, 0, i)[0], load(t, 0, j)[0]
            store(t, 0, i, if_above(x, y, y, x), 0.0)
            store(t, 0, j, if_above(x, y, x, y), 0.0)


def _run(a: Any, b: Any, at: Any, x: Any, s: Any, g: Any, t: Any, pivots: Any, out: Any) -> None:
    """Fill ``out[:, matrix]`` with the least pivot, √T and each 1 − ℓ². The rest is scratch."""
    p, q, frequencies = a.shape[1], b.shape[1], a.shape[3]
    for start in range(0, out.shape[1], LANES):
        for lane in range(LANES):
            at[0, lane], at[1, lane] = divmod(min(start + lane, out.shape[1] - 1), frequencies)
        for side in range(2):  # loops, so that each step is inlined and compiled only once
            _gather(b if side else a, at, x, side * p)
        for row in range(2):  # B, then [A Q]
            _orthonormalise(x, 0 if row else p, s, pivots, row)
        for j in range(q):
            for i in range(q):
                real, imag = _dot(s, i, j, 0)
                store(g, j, i, real, imag)
        _tridiagonalise(g, t)
        _eigenvalues(t)
        for lane in range(min(LANES, out.shape[1] - start)):
            least, root_t = 1.0, 1.0
            for j in range(p):
                least = min(least, pivots[1, j, 0, lane])
            for j in range(q):
                least = min(least, pivots[0, p + j, 0, lane])
                root_t *= s[j, j, 0, lane]
                out[2 + j, start + lane] = t[0, j, 0, lane]
            out[0, start + lane], out[1, start + lane] = least, root_t


_INPUT = types.Array(types.complex128, 4, "A", readonly=True)
_SIGNATURE = types.void(
    _INPUT, _INPUT, types.uintp[:, ::1], *[types.float64[:, :, :, ::1]] * 5, types.float64[:, ::1]
)


def _compile() -> Any:
    """Load `_run` from numba's cache, or else compile it."""
    with suppress(Exception):  # unpickling a damaged cache can raise anything
        return _jit(_SIGNATURE, cache=True)(_run)
    try:
        _jit(cache=True)(_run).recompile()  # with no signature yet, this only empties the cache
        return _jit(_SIGNATURE, cache=True)(_run)
    except (RuntimeError, OSError):  # there is nowhere to write it
        return _jit(_SIGNATURE)(_run)


run = _compile()


def _work_array(columns: int, rows: int) -> FloatArray:
    """Make zeros that start on a cache line, so that no vector straddles two."""
    size = columns * rows * 2 * LANES
    spare = np.zeros(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size].reshape(columns, rows, 2, LANES)


def factor(a: ComplexArray, b: ComplexArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Do the work of `coherencies._factor`."""
    records, p, K, frequencies = a.shape
    q = b.shape[1]
    out = np.empty((2 + q, records * frequencies))
    shapes = (p + q, K), (q, q), (q + 1, q), (2, q), (2, p + q)
    run(a, b, np.empty((2, LANES), np.uintp), *(_work_array(*shape) for shape in shapes), out)
    return out[0], 2 * np.log(out[1] + 1e-300), out[2:].T
