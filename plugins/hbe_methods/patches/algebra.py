"""Small dense linear algebra on `lanes`.

``factor`` holds a lower triangle in each lane, packed row by row. After `cholesky`
its diagonal holds the reciprocals of the pivots. Sizes are multiples of four.
"""

import numpy as np

from hbe_methods.jit import bare_kernel
from hbe_methods.patches.lanes import LANES, load, splat, spread, sqrt, store, where_less
from hbe_sim import Array

_SMALLEST_PIVOT = 1e-6  # of the diagonal entry: below this float32 holds only rounding error


@bare_kernel
def row_start(row: int) -> int:
    """Where a row of a packed triangle starts."""
    return row * (row + 1) // 2 * LANES


@bare_kernel
def cholesky(factor: Array, size: int) -> None:
    """Factor each lane's matrix in place, two columns and four rows at a time.

    A value that the earlier ones determine to within rounding is left out, by a reciprocal of 0.
    """
    zero, one, least = splat(0), splat(1), splat(_SMALLEST_PIVOT)
    for j in range(0, size, 2):
        p, q, c, d = row_start(j), row_start(j + 1), j * LANES, (j + 1) * LANES
        pp, qp, qq = load(factor, p + c), load(factor, q + c), load(factor, q + d)
        floor_p, floor_q = least * pp, least * qq
        for k in range(0, c, LANES):
            x, y = load(factor, p + k), load(factor, q + k)
            pp, qp, qq = pp - x * x, qp - x * y, qq - y * y
        pp = where_less(floor_p, pp, one / sqrt(pp), zero)
        qp *= pp
        qq -= qp * qp
        qq = where_less(floor_q, qq, one / sqrt(qq), zero)
        store(factor, p + c, pp)
        store(factor, q + c, qp)
        store(factor, q + d, qq)
        for i in range(j + 2, size, 4):
            # Past the end, the last row is done again, with the same result.
            r0, r1 = row_start(i), row_start(i + 1)
            r2, r3 = row_start(min(i + 2, size - 1)), row_start(min(i + 3, size - 1))
            a0, b0 = load(factor, r0 + c), load(factor, r0 + d)
            a1, b1 = load(factor, r1 + c), load(factor, r1 + d)
            a2, b2 = load(factor, r2 + c), load(factor, r2 + d)
            a3, b3 = load(factor, r3 + c), load(factor, r3 + d)
            for k in range(0, c, LANES):
                x, y = load(factor, p + k), load(factor, q + k)
                v0, v1 = load(factor, r0 + k), load(factor, r1 + k)
                v2, v3 = load(factor, r2 + k), load(factor, r3 + k)
                a0, a1, a2, a3 = a0 - v0 * x, a1 - v1 * x, a2 - v2 * x, a3 - v3 * x
                b0, b1, b2, b3 = b0 - v0 * y, b1 - v1 * y, b2 - v2 * y, b3 - v3 * y
            a0, a1, a2, a3 = a0 * pp, a1 * pp, a2 * pp, a3 * pp
            store(factor, r0 + c, a0)
            store(factor, r1 + c, a1)
            store(factor, r2 + c, a2)
            store(factor, r3 + c, a3)
            store(factor, r0 + d, (b0 - a0 * qp) * qq)
            store(factor, r1 + d, (b1 - a1 * qp) * qq)
            store(factor, r2 + d, (b2 - a2 * qp) * qq)
            store(factor, r3 + d, (b3 - a3 * qp) * qq)


@bare_kernel
def solve_lower(factor: Array, size: int, x: Array) -> None:
    """Replace ``x`` (size x lane) by ``inverse(L) x``."""
    for i in range(0, size, 4):
        r0, r1, r2, r3 = row_start(i), row_start(i + 1), row_start(i + 2), row_start(i + 3)
        c0, c1, c2, c3 = i * LANES, (i + 1) * LANES, (i + 2) * LANES, (i + 3) * LANES
        a0, a1, a2, a3 = load(x, c0), load(x, c1), load(x, c2), load(x, c3)
        for k in range(0, c0, LANES):
            v = load(x, k)
            a0, a1 = a0 - load(factor, r0 + k) * v, a1 - load(factor, r1 + k) * v
            a2, a3 = a2 - load(factor, r2 + k) * v, a3 - load(factor, r3 + k) * v
        a0 *= load(factor, r0 + c0)
        a1 = (a1 - load(factor, r1 + c0) * a0) * load(factor, r1 + c1)
        a2 = (a2 - load(factor, r2 + c0) * a0 - load(factor, r2 + c1) * a1) * load(factor, r2 + c2)
        a3 = a3 - load(factor, r3 + c0) * a0 - load(factor, r3 + c1) * a1
        store(x, c0, a0)
        store(x, c1, a1)
        store(x, c2, a2)
        store(x, c3, (a3 - load(factor, r3 + c2) * a2) * load(factor, r3 + c3))


@bare_kernel
def solve_upper(factor: Array, size: int, x: Array) -> None:
    """Replace ``x`` (size x lane) by ``inverse(transpose(L)) x``."""
    for i in range(size - 4, -1, -4):
        r0, r1, r2, r3 = row_start(i), row_start(i + 1), row_start(i + 2), row_start(i + 3)
        c0, c1, c2, c3 = i * LANES, (i + 1) * LANES, (i + 2) * LANES, (i + 3) * LANES
        a3 = load(x, c3) * load(factor, r3 + c3)
        a2 = (load(x, c2) - load(factor, r3 + c2) * a3) * load(factor, r2 + c2)
        a1 = load(x, c1) - load(factor, r3 + c1) * a3 - load(factor, r2 + c1) * a2
        a1 *= load(factor, r1 + c1)
        a0 = load(x, c0) - load(factor, r3 + c0) * a3 - load(factor, r2 + c0) * a2
        a0 = (a0 - load(factor, r1 + c0) * a1) * load(factor, r0 + c0)
        store(x, c0, a0)
        store(x, c1, a1)
        store(x, c2, a2)
        store(x, c3, a3)
        for k in range(0, c0, LANES):
            v = load(x, k) - load(factor, r3 + k) * a3 - load(factor, r2 + k) * a2
            store(x, k, v - load(factor, r1 + k) * a1 - load(factor, r0 + k) * a0)


@bare_kernel
def transposed_product(left: Array, right: Array, depth: int, rows: int, out: Array) -> None:
    """``out[:rows] = left[:depth, :rows].T @ right[:depth]``, with ``rows`` rounded up to eight."""
    for column in range(0, right.shape[1], LANES):
        for row in range(0, rows, 8):
            _product_block(left, right, depth, row, column, out)


@bare_kernel
def picked_product(left: Array, picks: Array, right: Array, depth: int, out: Array) -> None:
    """For each lane, ``out[lane] = left[:depth, lane] @ right[picks[:depth, lane]]``."""
    width = right.shape[1]
    for c0 in range(0, width, 3 * LANES):
        # Past the end, the last columns are done again, with the same result.
        c1, c2 = min(c0 + LANES, width - LANES), min(c0 + 2 * LANES, width - LANES)
        for lane in range(0, LANES, 2):
            a0 = a1 = a2 = b0 = b1 = b2 = splat(0)
            for k in range(depth):
                v, at = spread(left, k * LANES + lane), picks[k, lane] * width
                a0, a1 = a0 + v * load(right, at + c0), a1 + v * load(right, at + c1)
                a2 += v * load(right, at + c2)
                v, at = spread(left, k * LANES + lane + 1), picks[k, lane + 1] * width
                b0, b1 = b0 + v * load(right, at + c0), b1 + v * load(right, at + c1)
                b2 += v * load(right, at + c2)
            store(out, lane * width + c0, a0)
            store(out, lane * width + c1, a1)
            store(out, lane * width + c2, a2)
            store(out, (lane + 1) * width + c0, b0)
            store(out, (lane + 1) * width + c1, b1)
            store(out, (lane + 1) * width + c2, b2)


@bare_kernel
def scatter_matrix(samples: Array, count: int, size: int, out: Array) -> None:
    """``out = samples[:count].T @ samples[:count]``. Half is computed, and half is its mirror."""
    for column in range(0, size, LANES):
        for row in range(column, size, 8):
            _product_block(samples, samples, count, row, column, out)
    for column in range(LANES, size, LANES):
        for row in range(np.uint64(column)):
            for lane in range(LANES):
                out[row, np.uint64(column + lane)] = out[np.uint64(column + lane), row]


@bare_kernel
def _product_block(
    left: Array, right: Array, depth: int, row: int, column: int, out: Array
) -> None:
    stride, width = left.shape[1], right.shape[1]
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
    for k in range(depth):
        v, at = load(right, k * width + column), k * stride + row
        s0, s1 = s0 + spread(left, at) * v, s1 + spread(left, at + 1) * v
        s2, s3 = s2 + spread(left, at + 2) * v, s3 + spread(left, at + 3) * v
        s4, s5 = s4 + spread(left, at + 4) * v, s5 + spread(left, at + 5) * v
        s6, s7 = s6 + spread(left, at + 6) * v, s7 + spread(left, at + 7) * v
    at = row * width + column
    store(out, at, s0)
    store(out, at + width, s1)
    store(out, at + 2 * width, s2)
    store(out, at + 3 * width, s3)
    store(out, at + 4 * width, s4)
    store(out, at + 5 * width, s5)
    store(out, at + 6 * width, s6)
    store(out, at + 7 * width, s7)


@bare_kernel
def multiply(matrix: Array, size: int, vector: Array, out: Array) -> None:
    """``out = matrix @ vector`` for a symmetric matrix whose rows are whole lanes."""
    width = matrix.shape[1]
    for column in range(0, width, LANES):
        even = odd = splat(0)
        for k in range(0, size, 2):
            even += spread(vector, k) * load(matrix, k * width + column)
            odd += spread(vector, k + 1) * load(matrix, (k + 1) * width + column)
        store(out, column, even + odd)
