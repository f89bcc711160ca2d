"""The rectangle that a user asks to see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj

from geokrig.errors import InputError
from geokrig.files.crs import crs_name, parse_crs
from geokrig.output.maps.canvas import Frame
from geokrig.output.places import moved
from geokrig.output.view import View


@dataclass(frozen=True)
class Extent:
    frame: Frame
    plots: np.ndarray  # whether each plot, or each zone of a map that has no plots, lies in it

    @classmethod
    def of(cls, view: View, bounds: Sequence[float], crs: Any = None) -> "Extent":
        """Return the extent of west, south, east and north `bounds`, in `crs` or the plots' own."""
        return cls.around(view.points, view.plots.crs, view.local_crs, bounds, crs, "plot")

    @classmethod
    def around(
        cls,
        xy: np.ndarray,
        own_crs: pyproj.CRS | None,
        local: pyproj.CRS | None,
        bounds: Sequence[float],
        crs: Any,
        noun: str,
    ) -> "Extent":
        """Return that extent on a map in `local`, of things whose points `xy` are in `own_crs`."""
        low, high = np.reshape(
            np.array(bounds if len(bounds) == 4 else [np.nan] * 4, float), (2, 2)
        )
        if not (np.isfinite([low, high]).all() and (low < high).all()):
            raise InputError("--extent takes XMIN,YMIN,XMAX,YMAX, each minimum below its maximum.")
        crs = own_crs if crs is None else parse_crs(crs)
        points = moved(xy, own_crs, crs)
        inside = ((points >= low) & (points <= high)).all(axis=1)
        if not inside.any():
            held = np.r_[np.nanmin(points, axis=0), np.nanmax(points, axis=0)]
            system = crs_name(crs) if crs else "their coordinates"
            raise InputError(
                f"No {noun} lies in that extent. In {system} "
                f"the {noun}s span {','.join(f'{edge:.7g}' for edge in held)}. Give "
                "XMIN,YMIN,XMAX,YMAX within that, or name the extent's CRS with --extent-crs."
            )
        corners = np.array([low, high, (low[0], high[1]), (high[0], low[1])])
        corners = moved(corners, crs, local)
        if np.isnan(corners).any():
            raise InputError("That extent reaches off the earth. Check it, and --extent-crs.")
        return cls((corners.min(axis=0), corners.max(axis=0)), inside)
