"""French postcodes that lie far from the commune where a row is filed."""

import numpy as np
import pandas as pd

from geokrig.files.values import parse_ids
from geokrig.registers.columns import find_columns

# Between prefectures. Those of neighbouring departments, which may share a postcode, are nearer.
FAR_KM = 200
_EARTH_RADIUS_KM = 6371
# The rough latitude and longitude of each prefecture, by how its codes start. Corsica is 20.
# fmt: off
_PREFECTURES = {
    1: (46.2, 5.2), 2: (49.6, 3.6), 3: (46.6, 3.3), 4: (44.1, 6.2), 5: (44.6, 6.1),
    6: (43.7, 7.3), 7: (44.7, 4.6), 8: (49.8, 4.7), 9: (43.0, 1.6), 10: (48.3, 4.1),
    11: (43.2, 2.4), 12: (44.4, 2.6), 13: (43.3, 5.4), 14: (49.2, -0.4), 15: (44.9, 2.4),
    16: (45.6, 0.2), 17: (46.2, -1.2), 18: (47.1, 2.4), 19: (45.3, 1.8), 20: (41.9, 8.7),
    21: (47.3, 5.0), 22: (48.5, -2.8), 23: (46.2, 1.9), 24: (45.2, 0.7), 25: (47.2, 6.0),
    26: (44.9, 4.9), 27: (49.0, 1.2), 28: (48.4, 1.5), 29: (48.0, -4.1), 30: (43.8, 4.4),
    31: (43.6, 1.4), 32: (43.6, 0.6), 33: (44.8, -0.6), 34: (43.6, 3.9), 35: (48.1, -1.7),
    36: (46.8, 1.7), 37: (47.4, 0.7), 38: (45.2, 5.7), 39: (46.7, 5.6), 40: (43.9, -0.5),
    41: (47.6, 1.3), 42: (45.4, 4.4), 43: (45.0, 3.9), 44: (47.2, -1.6), 45: (47.9, 1.9),
    46: (44.4, 1.4), 47: (44.2, 0.6), 48: (44.5, 3.5), 49: (47.5, -0.6), 50: (49.1, -1.1),
    51: (49.0, 4.4), 52: (48.1, 5.1), 53: (48.1, -0.8), 54: (48.7, 6.2), 55: (48.8, 5.2),
    56: (47.7, -2.8), 57: (49.1, 6.2), 58: (47.0, 3.2), 59: (50.6, 3.1), 60: (49.4, 2.1),
    61: (48.4, 0.1), 62: (50.3, 2.8), 63: (45.8, 3.1), 64: (43.3, -0.4), 65: (43.2, 0.1),
    66: (42.7, 2.9), 67: (48.6, 7.8), 68: (48.1, 7.4), 69: (45.8, 4.8), 70: (47.6, 6.2),
    71: (46.3, 4.8), 72: (48.0, 0.2), 73: (45.6, 5.9), 74: (45.9, 6.1), 75: (48.9, 2.4),
    76: (49.4, 1.1), 77: (48.5, 2.7), 78: (48.8, 2.1), 79: (46.3, -0.5), 80: (49.9, 2.3),
    81: (43.9, 2.1), 82: (44.0, 1.4), 83: (43.1, 5.9), 84: (43.9, 4.8), 85: (46.7, -1.4),
    86: (46.6, 0.3), 87: (45.8, 1.3), 88: (48.2, 6.4), 89: (47.8, 3.6), 90: (47.6, 6.9),
    91: (48.6, 2.4), 92: (48.9, 2.2), 93: (48.9, 2.4), 94: (48.8, 2.5), 95: (49.0, 2.1),
    971: (16.0, -61.7), 972: (14.6, -61.1), 973: (4.9, -52.3), 974: (-20.9, 55.5),
    975: (46.8, -56.2), 976: (-12.8, 45.2),
    977: (16.0, -61.7), 978: (16.0, -61.7),  # islands whose postcodes are Guadeloupe's
}
# fmt: on


def far_postcodes(frame: pd.DataFrame, postcode: str, commune: str) -> np.ndarray:
    """Return, for each row, the evidence that its postcode is far from its commune, or "".

    `postcode` and `commune` name the columns; the second holds INSEE codes. A code that is
    missing or unknown is never far.
    """
    evidence = np.full(len(frame), "", object)
    columns = [find_columns(frame.columns, name) for name in (postcode, commune)]
    if all(columns):
        own, filed = (parse_ids(frame[found[0]]).str.zfill(5) for found in columns)
        (north, east), (other_north, other_east) = _prefectures(own), _prefectures(filed)
        cosine = np.sin(north) * np.sin(other_north)
        cosine += np.cos(north) * np.cos(other_north) * np.cos(east - other_east)
        far = cosine < np.cos(FAR_KM / _EARTH_RADIUS_KM)
        said = f"{columns[0][0]} is " + own[far] + ", far from the commune " + filed[far]
        evidence[far] = said.to_numpy(object)
    return evidence


def _prefectures(codes: pd.Series) -> np.ndarray:
    """Return the latitudes and longitudes in radians, NaN for what is no French code."""
    index, distinct = pd.factorize(codes.str.replace(r"^2[ABab]", "20", regex=True))
    numbers = (int(c) if len(c) == 5 and c.isascii() and c.isdigit() else 0 for c in distinct)
    places = [_PREFECTURES.get(n // (100 if n >= 97000 else 1000), (np.nan,) * 2) for n in numbers]
    return np.radians(np.reshape(places, (-1, 2)))[index].T
