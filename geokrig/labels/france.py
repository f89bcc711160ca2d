"""French labels: their limits before and since July 2021, and the factors for electricity.

Today's figures are those of the arrêté of 25 March 2024 (Journal officiel of 20 April 2024).
"""

import datetime

import numpy as np
from numpy.typing import ArrayLike

from geokrig.labels.scale import DwellingLimits, Scale

FIRST_DAY = np.datetime64("2021-07-01")  # of today's method; earlier certificates have lapsed
SMALL_AREA = 40.0  # m²: up to this, a dwelling has higher limits
HIGH_ALTITUDE = 800.0  # m: above this, in these climate zones, E and F have higher limits
HIGH_ZONES = ("H1B", "H1C", "H2D")
# Primary energy for one kWh of electricity, and the day from which it holds.
ELECTRICITY_FACTORS = {2.3: "2021-07-01", 1.9: "2026-01-01", 1.7: "2027-01-01"}

# The first year of each construction period: the two wars' ends, then the thermal regulations.
PERIODS = (1919, 1948, 1975, 1983, 1989, 2001, 2006, 2013)

# The area in m², the upper limits of A to F in kWh/m²/year, and those in kg CO2e/m²/year.
_LIMITS = np.array(
    [
        [8, 146, 186, 386, 505, 622, 739, 11, 16, 44, 68, 90, 122],
        [9, 134, 174, 355, 464, 574, 685, 11, 16, 42, 65, 87, 118],
        [10, 124, 164, 329, 428, 533, 640, 10, 15, 40, 62, 84, 115],
        [11, 117, 157, 311, 403, 503, 607, 10, 15, 39, 61, 82, 113],
        [12, 112, 152, 296, 381, 478, 578, 9, 14, 38, 59, 81, 111],
        [13, 108, 148, 283, 363, 456, 554, 9, 14, 37, 58, 79, 110],
        [14, 104, 144, 273, 348, 437, 532, 9, 14, 37, 58, 78, 108],
        [15, 100, 140, 263, 333, 421, 514, 8, 13, 36, 56, 76, 107],
        [16, 97, 137, 255, 325, 412, 504, 8, 13, 35, 55, 76, 106],
        [17, 95, 135, 248, 318, 404, 496, 8, 13, 35, 55, 75, 105],
        [18, 92, 132, 241, 311, 397, 489, 8, 13, 34, 54, 75, 105],
        [19, 90, 130, 235, 305, 390, 482, 8, 13, 34, 54, 74, 105],
        [20, 88, 128, 230, 300, 385, 476, 8, 13, 34, 54, 74, 104],
        [21, 87, 127, 225, 295, 380, 471, 8, 13, 33, 53, 74, 104],
        [22, 85, 125, 221, 291, 375, 466, 7, 12, 33, 53, 73, 103],
        [23, 84, 124, 217, 287, 371, 462, 7, 12, 33, 53, 73, 103],
        [24, 82, 122, 214, 284, 367, 458, 7, 12, 33, 53, 73, 103],
        [25, 81, 121, 210, 280, 363, 454, 7, 12, 32, 52, 73, 103],
        [26, 80, 120, 207, 277, 360, 451, 7, 12, 32, 52, 72, 103],
        [27, 79, 119, 204, 274, 357, 447, 7, 12, 32, 52, 72, 102],
        [28, 78, 118, 202, 272, 354, 444, 7, 12, 32, 52, 72, 102],
        [29, 77, 117, 199, 269, 351, 442, 7, 12, 32, 52, 72, 102],
        [30, 76, 116, 197, 267, 349, 439, 7, 12, 32, 52, 72, 102],
        [31, 76, 116, 195, 265, 346, 437, 7, 12, 31, 51, 72, 102],
        [32, 75, 115, 193, 263, 344, 434, 7, 12, 31, 51, 71, 101],
        [33, 74, 114, 191, 261, 342, 432, 7, 12, 31, 51, 71, 101],
        [34, 74, 114, 189, 259, 340, 430, 7, 12, 31, 51, 71, 101],
        [35, 73, 113, 188, 258, 338, 428, 7, 12, 31, 51, 71, 101],
        [36, 72, 112, 186, 256, 337, 427, 7, 12, 31, 51, 71, 101],
        [37, 72, 112, 185, 255, 335, 425, 7, 12, 31, 51, 71, 101],
        [38, 71, 111, 183, 253, 333, 423, 7, 12, 31, 51, 71, 101],
        [39, 71, 111, 182, 252, 332, 422, 7, 12, 31, 51, 71, 101],
        [40, 70, 110, 180, 250, 330, 420, 6, 11, 30, 50, 70, 100],
    ],
    float,
)
_ADDED_WHEN_HIGH = np.array([0, 0, 0, 0, 60, 80, 0, 0, 0, 0, 10, 10])


def _today() -> str:
    return datetime.date.today().isoformat()


def electricity_factor_in_force() -> float:
    """Return the electricity factor that holds today."""
    begun = [factor for factor, day in ELECTRICITY_FACTORS.items() if day <= _today()]
    return min(begun, default=max(ELECTRICITY_FACTORS))


def _edges(area: ArrayLike, high: ArrayLike = False) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest consumption and emissions of B to G, along a last axis of six.

    An unknown area has the ordinary limits. Limits are linear between whole areas, and the law
    rounds a value down before it compares, which is to round the limit up.
    """
    area = np.nan_to_num(np.asarray(area, float), nan=SMALL_AREA)
    table = np.stack([np.interp(area, _LIMITS[:, 0], column) for column in _LIMITS.T[1:]], -1)
    table = np.ceil(table - 1e-9) + np.asarray(high, bool)[..., None] * _ADDED_WHEN_HIGH
    return table[..., :6], table[..., 6:]


SINCE_2021 = Scale(
    "fr-2021",
    (70, 110, 180, 250, 330, 420),
    (6, 11, 30, 50, 70, 100),
    margin=0,
    # The limits rise ever faster as a dwelling shrinks, so the smallest have a class apart.
    by_dwelling=DwellingLimits(_edges, (SMALL_AREA / 2, SMALL_AREA)),
    country="France",
    periods=PERIODS,
)
BEFORE_2021 = Scale(
    "fr-pre2021",
    (50, 90, 150, 230, 330, 450),
    margin=1,  # values were truncated before they were labelled, so 50.3 is A
    country="France",
    periods=PERIODS,
    has_lapsed=True,
)
