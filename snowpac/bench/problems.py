"""Published test problems.

Numbers 29 to 113 are from W. Hock and K. Schittkowski, "Test Examples for Nonlinear Programming Codes" (1981).
Numbers 227 to 285 are from K. Schittkowski, "More Test Examples for Nonlinear Programming Codes" (1987).
The books write a constraint as g(x) >= 0, and so does this file.
Beale's, Rosenbrock's and Powell's singular function are classics without constraints.
"""

import numpy as np

from snowpac._types import Array
from snowpac.bench.cases import Problem


def _standard(f: float, *g: float) -> Array:
    return np.array([f, *(-value for value in g)])


def _29(x: Array) -> Array:
    x1, x2, x3 = x
    return _standard(-x1 * x2 * x3, 48 - x1**2 - 2 * x2**2 - 4 * x3**2)


def _43(x: Array) -> Array:
    """Rosen and Suzuki's."""
    x1, x2, x3, x4 = x
    return _standard(
        x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4,
        8 - x1**2 - x2**2 - x3**2 - x4**2 - x1 + x2 - x3 + x4,
        10 - x1**2 - 2 * x2**2 - x3**2 - 2 * x4**2 + x1 + x4,
        5 - 2 * x1**2 - x2**2 - x3**2 - 2 * x1 + x2 + x4,
    )


def _100(x: Array) -> Array:
    x1, x2, x3, x4, x5, x6, x7 = x
    f = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2
    f += 10 * x5**6 + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7
    return _standard(
        f,
        127 - 2 * x1**2 - 3 * x2**4 - x3 - 4 * x4**2 - 5 * x5,
        282 - 7 * x1 - 3 * x2 - 10 * x3**2 - x4 + x5,
        196 - 23 * x1 - x2**2 - 6 * x6**2 + 8 * x7,
        -4 * x1**2 - x2**2 + 3 * x1 * x2 - 2 * x3**2 - 5 * x6 + 11 * x7,
    )


def _113(x: Array) -> Array:
    """Wong's second."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    f = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2 + (x5 - 3) ** 2
    f += 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2 + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45
    return _standard(
        f,
        105 - 4 * x1 - 5 * x2 + 3 * x7 - 9 * x8,
        -10 * x1 + 8 * x2 + 17 * x7 - 2 * x8,
        8 * x1 - 2 * x2 - 5 * x9 + 2 * x10 + 12,
        -3 * (x1 - 2) ** 2 - 4 * (x2 - 3) ** 2 - 2 * x3**2 + 7 * x4 + 120,
        -5 * x1**2 - 8 * x2 - (x3 - 6) ** 2 + 2 * x4 + 40,
        -0.5 * (x1 - 8) ** 2 - 2 * (x2 - 4) ** 2 - 3 * x5**2 + x6 + 30,
        -(x1**2) - 2 * (x2 - 2) ** 2 + 2 * x1 * x2 - 14 * x5 + 6 * x6,
        3 * x1 - 6 * x2 - 12 * (x9 - 8) ** 2 + 7 * x10,
    )


def _227(x: Array) -> Array:
    x1, x2 = x
    return _standard((x1 - 2) ** 2 + (x2 - 1) ** 2, x2 - x1**2, x1 - x2**2)


def _228(x: Array) -> Array:
    x1, x2 = x
    return _standard(x1**2 + x2, 1 - x1 - x2, 9 - x1**2 - x2**2)


def _table(rows: str) -> Array:
    return np.loadtxt(rows.splitlines())


# The matrix, and in the last column the right-hand side, of a least-squares problem.
_SYSTEM_268 = _table("""
    -74  80  18 -11 -4   51
     14 -69  21  28  0  -61
     66 -72  -5   7  1  -56
    -12  66 -30 -23  3   69
      3   8  -7  -4  1   10
      4 -12   4   4  0  -12""")


def _268(x: Array) -> Array:
    x1, x2, x3, x4, x5 = x
    residuals = _SYSTEM_268[:, :-1] @ x - _SYSTEM_268[:, -1]
    return _standard(
        float(residuals @ residuals),
        5 - x1 - x2 - x3 - x4 - x5,
        10 * x1 + 10 * x2 - 3 * x3 + 5 * x4 + 4 * x5 - 20,
        -8 * x1 + x2 - 2 * x3 - 5 * x4 + 3 * x5 + 40,
        8 * x1 - x2 + 2 * x3 + 5 * x4 - 3 * x5 - 11,
        -4 * x1 - 2 * x2 + 3 * x3 - 5 * x4 + x5 + 30,
    )


_C_285 = _table("486 640 758 776 477 707 175 619 627 614 475 377 524 468 529")
# The weights a_ij of the squares, and in the last column their limits b_i.
_AB_285 = _table("""
    100 100  10  5 10   0  0 25  0 10 55   5 45 20  0  385
     90 100  10 35 20   5  0 35 55 25 20   0 40 25 10  470
     70  50   0 55 25 100 40 50  0 30 60  10 30  0 40  560
     50   0   0 65 35 100 35 60  0 15  0  75 35 30 65  565
     50  10  70 60 45  45  0 35 65  5 75 100 75 10  0  645
     40   0  50 95 50  35 10 60  0 45 15  20  0  5  5  430
     30  60  30 90  0  30  5 25  0 70 20  25 70 15 15  485
     20  30  40 25 40  25 15 10 80 20 30  30  5 65 20  455
     10  70  10 35 25  65  0 30  0  0 25   0 15 50 55  390
      5  10 100  5 20   5 10 35 95 70 20  10 35 10 30  460""")


def _285(x: Array) -> Array:
    return _standard(-float(_C_285 @ x), *(_AB_285[:, -1] - _AB_285[:, :-1] @ x**2))


def _beale(x: Array) -> Array:
    return _standard(sum((c - x[0] * (1 - x[1] ** i)) ** 2 for i, c in enumerate((1.5, 2.25, 2.625), 1)))


def _rosenbrock(x: Array) -> Array:
    return _standard(100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)


def _powell(x: Array) -> Array:
    x1, x2, x3, x4 = x
    return _standard((x1 + 10 * x2) ** 2 + 5 * (x3 - x4) ** 2 + (x2 - 2 * x3) ** 4 + 10 * (x1 - x4) ** 4)


def _by_name(*problems: Problem) -> dict[str, Problem]:
    return {problem.name: problem for problem in problems}


SCHITTKOWSKI = _by_name(
    Problem("29", _29, [1, 1, 1], [4, 2.828427, 2]),
    Problem("43", _43, [0, 0, 0, 0], [0, 1, 2, -1]),
    Problem("100", _100, [1, 2, 0, 4, 0, 1, 1], [2.3305, 1.9514, -0.4775, 4.3657, -0.6245, 1.0381, 1.5942]),
    Problem("113", _113, [2, 3, 5, 5, 1, 2, 7, 3, 6, 10], [2.17, 2.36, 8.77, 5.10, 0.99, 1.43, 1.32, 9.83, 8.28, 8.38]),
    Problem("227", _227, [0.5, 0.5], [1, 1]),
    Problem("228", _228, [0, 0], [0, -3]),
    Problem("268", _268, np.ones(5), [1, 2, -1, 3, -4]),
    Problem("285", _285, np.zeros(15), np.ones(15)),
)
"""The paper's eight."""

UNCONSTRAINED = _by_name(
    Problem("beale", _beale, [0, 0], [3, 0.5]),
    Problem("rosenbrock", _rosenbrock, [-1.2, 1], [1, 1]),
    Problem("powell", _powell, [3, -1, 0, 1], [0, 0, 0, 0]),
)
