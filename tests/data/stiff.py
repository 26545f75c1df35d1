"""Writes robertson.csv, hires.csv and van_der_pol.csv with SciPy's Radau, checked against LSODA."""
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp


def robertson(t, y):
    slow, back, fast = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [back - slow, slow - back - fast, fast]


def hires(t, y):
    bound = 280 * y[5] * y[7]
    return [-1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
            1.71 * y[0] - 8.75 * y[1],
            -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
            8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
            -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
            -bound + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
            bound - 1.81 * y[6],
            1.81 * y[6] - bound]


def van_der_pol(t, y):
    return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]


for f, start, times in [(robertson, [1, 0, 0], 4 * 10.0 ** np.arange(-2, 4)),
                        (hires, [1, 0, 0, 0, 0, 0, 0, 0.0057], [1, 5, 20, 100, 200, 321.8122]),
                        (van_der_pol, [2, 0], 250.0 * np.arange(1, 13))]:
    a, b = (solve_ivp(f, (0, times[-1]), start, method, times, rtol=1e-12, atol=1e-16).y
            for method in ("Radau", "LSODA"))
    assert np.allclose(a, b, rtol=1e-7, atol=0)
    header = ",".join(["t", *(f"y[{k}]" for k in range(len(start)))])
    np.savetxt(Path(__file__).with_name(f"{f.__name__}.csv"), np.column_stack([times, a.T]),
               "%.10g", ",", header=header, comments="")
