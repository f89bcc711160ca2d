"""One fit of the default model on each real case, or on those named, with every column."""

import warnings
from functools import partial

from common import CommandLine, timed
from inputs import case_folder, cases

import geokrig as gk

SCALES = {"paris": "fr-pre2021", "montereau": "fr-pre2021", "brooklyn": "200,280,350,420,500,650"}
# The cases whose buildings have many columns.
RICH = dict.fromkeys(("ljubljana", "slovenia-west"), "15,35,60,105,150,210") | {"lyon": "fr-2021"}


def main() -> None:
    warnings.simplefilter("ignore", gk.GeokrigWarning)
    scales = SCALES | RICH
    named = CommandLine(__doc__, scales).read().parts
    for case, scale in cases({case: scales[case] for case in named}).items():
        folder = case_folder(case)
        stock = gk.read_stock(
            next(folder.glob("buildings.*")), folder / "certificates.csv", all_covariates=True
        )
        fitting, model = timed(partial(gk.EPCModel(scale).fit, stock), 3)
        predicting, _ = timed(partial(model.predict, stock))
        print(f"{case}: fit {fitting:.1f} s, then prediction {predicting:.1f} s")


if __name__ == "__main__":
    main()
