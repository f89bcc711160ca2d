"""Where the simulated town was in release 1.0, whose pinned tests import it from here."""

from geokrig.simulated.town import make_town

__all__ = ["make_town"]
