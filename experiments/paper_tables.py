"""The figures that Shiina's paper publishes, and where its example lies."""

from pathlib import Path

import numpy as np

CASE = Path(__file__).resolve().parent.parent / "configs" / "paper"

# By level, where 0 is no chance constraint: ratio of cost, iterations, KKT residual, seconds.
TABLE_6 = {
    0: (1.0, 21, 2.283e-11, 73.95),
    0.1: (1.0, 17, 3.493e-9, 59.36),
    0.3: (1.0, 18, 9.103e-9, 60.82),
    0.5: (1.0099, 45, 2.682e-9, 137.2),
    0.7: (1.0672, 26, 6.346e-9, 88.2),
    0.9: (1.1755, 32, 8.768e-9, 113.5),
    0.95: (1.2328, 21, 9.753e-9, 73.12),
    0.99: (1.35, 29, 7.336e-10, 104.3),
}
TABLE_7 = {
    0: (1.0, 16, 3.065e-9, 43.99),
    0.1: (1.0008, 19, 2.182e-9, 54.39),
    0.3: (1.0393, 27, 8.543e-11, 94.24),
    0.5: (1.0826, 26, 1.782e-9, 89.22),
    0.7: (1.1401, 25, 1.116e-9, 87.37),
    0.9: (1.2361, 27, 5.092e-10, 87.22),
    0.95: (1.2876, 25, 6.946e-10, 81.76),
    0.99: (1.396, 29, 2.082e-11, 97.12),
}

# Our copy heads five levels but has four columns. The last is 0.99 and not 0.95, since no
# correlation gives it a reliability below 0.977.
TABLE_8_LEVELS = (0.5, 0.7, 0.9, 0.99)
# Workable MW by level, season and zone.
TABLE_8 = np.array(
    [
        [12102, 12629, 12990, 13670],
        [14536, 15752, 17298, 19613],
        [15329, 16465, 18261, 20719],
        [13367, 14128, 15167, 16481],
        [11193, 11443, 11875, 12395],
        [13284, 14087, 15343, 16852],
        [14360, 15325, 16675, 18651],
        [12678, 12990, 13611, 14591],
        [11498, 12017, 12429, 12990],
        [14633, 15811, 17268, 19358],
        [16816, 17971, 20032, 22642],
        [13744, 14574, 15665, 16913],
        [11991, 12411, 12941, 13272],
        [14421, 15440, 16763, 18758],
        [15572, 16588, 18221, 20486],
        [13525, 14219, 15186, 16421],
    ],
    float,
).T.reshape(4, 4, 4)


def margins(case, workable_mw):
    """Return how many deviations workable MW (..., seasons, zones) lie above the forecast."""
    demand = case.demand
    return (workable_mw - demand.forecast_mw.reshape(4, 4)) / demand.std_mw.reshape(4, 4)
