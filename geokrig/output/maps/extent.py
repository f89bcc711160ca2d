"""The rectangle that a user asks to see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geokrig.errors import InputError
from geokrig.files.crs import crs_name, parse_crs
from geokrig.output.maps.canvas import Frame
from geokrig.output.places import moved
from geokrig.output.view import View


@dataclass(frozen=True)
class Extent:
    frame: Frame
    plots: np.ndarray  # whether each plot lies in it

    @classmethod
    def of(cls, view: View, bounds: Sequence[float], crs: Any = None) -> "Extent":
        """Return the extent of west, south, east and north `bounds`, in `crs` or the plots' own."""
        low, high = np.reshape(
            np.array(bounds if len(bounds) == 4 else [np.nan] * 4, float), (2, 2)
        )
        if not (np.isfinite([low, high]).all() and (low < high).all()):
            raise InputError("--extent takes XMIN,YMIN,XMAX,YMAX, each minimum below its maximum.")
        crs = view.plots.crs if crs is None else parse_crs(crs)
        points = moved(view.points, view.plots.crs, crs)
        inside = ((points >= low) & (points <= high)).all(axis=1)
        if not inside.any():
            held = np.r_[np.nanmin(points, axis=0), np.nanmax(points, axis=0)]
            raise InputError(
                f"No plot lies in that extent. In {crs_name(crs) if crs else 'their coordinates'} "
                f"the plots span {','.join(f'{edge:.7g}' for edge in held)}. Give "
                "XMIN,YMIN,XMAX,YMAX within that, or name the extent's CRS with --extent-crs."
            )
        corners = np.array([low, high, (low[0], high[1]), (high[0], low[1])])
        corners = moved(corners, crs, view.local_crs)
        if np.isnan(corners).any():
            raise InputError("That extent reaches off the earth. Check it, and --extent-crs.")
        return cls((corners.min(axis=0), corners.max(axis=0)), inside)
