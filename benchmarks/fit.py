"""One fit of the default model on each real case, or on those named, with every column."""

import sys
import warnings
from functools import partial

from common import real_data, timed

import geokrig as gk

SCALES = {"paris": "fr-pre2021", "montereau": "fr-pre2021", "brooklyn": "200,280,350,420,500,650"}
# The cases whose buildings have many columns.
RICH = dict.fromkeys(("ljubljana", "slovenia-west"), "15,35,60,105,150,210") | {"lyon": "fr-2021"}


def main() -> None:
    warnings.simplefilter("ignore", gk.GeokrigWarning)
    for case, scale in (SCALES | RICH).items():
        if sys.argv[1:] and case not in sys.argv:
            continue
        folder = real_data() / case
        stock = gk.read_stock(
            next(folder.glob("buildings.*")), folder / "certificates.csv", all_covariates=True
        )
        fitting, model = timed(partial(gk.EPCModel(scale).fit, stock), 3)
        predicting, _ = timed(partial(model.predict, stock))
        print(f"{case}: fit {fitting:.1f} s, then prediction {predicting:.1f} s")


if __name__ == "__main__":
    main()
