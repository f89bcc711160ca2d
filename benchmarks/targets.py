"""Each speed target as a ratio to its peer, and whether it is met. The targets are for two cores.

  communes    1 and 10 French communes with zones, beside a new process that reads their files
  city        the city of 16 tiles, beside GPBoost
  covariance  the exact covariance, beside NumPy
  cluster     100 communes beside 10, on --scheduler local with zones, addresses and the report
  size        a new installation, which needs the package index

The exit status is 1 if a target is missed.
"""

import operator
import subprocess
import sys
import tempfile
import venv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import city
import commune
import covariance
import inputs
import psutil
from common import CommandLine, print_table

TESTS = {"at most": operator.le, "under": operator.lt, "at least": operator.ge}


@dataclass(frozen=True)
class Sizes:
    plots: int = inputs.PLOTS  # in a tile
    several: int = 10  # communes
    many: int = 100
    city: int = 16
    footprints: int = covariance.FOOTPRINTS
    repeats: int = 3  # the median leaves out a run that had to compile, or that was unlucky


TRIAL = Sizes(plots=300, several=2, many=3, city=2, footprints=30, repeats=1)


@dataclass(frozen=True)
class Figure:
    title: str
    source: str  # the measurements that it comes from
    value: float
    test: str
    target: float

    @property
    def met(self) -> bool:
        return TESTS[self.test](self.value, self.target)


def ratio(title: str, seconds: float, other: float, test: str, target: float) -> Figure:
    return Figure(title, f"{seconds:.2f} s / {other:.2f} s", seconds / other, test, target)


def communes(sizes: Sizes) -> Iterator[Figure]:
    for count, target in ((1, 8), (sizes.several, 6)):
        folder, name = inputs.communes(count, sizes.plots), f"{count} commune{'s' * (count > 1)}"
        ours = commune.run_geokrig(folder, repeats=sizes.repeats)
        peer = commune.run_geopandas(folder)
        yield ratio(f"{name}: time over the reading time", ours.seconds, peer, "at most", target)
        yield Figure(f"{name}: peak memory, GB", "", ours.gigabytes, "at most", 3)


def beside_gpboost(sizes: Sizes) -> Iterator[Figure]:
    folder, name = inputs.city(sizes.city, sizes.plots), f"City of {sizes.city} tiles"
    seconds, rmse = city.run_geokrig(folder, repeats=sizes.repeats)
    peer, peer_rmse = city.run_gpboost(folder)
    yield ratio(f"{name}: times faster than GPBoost", peer, seconds, "at least", 10)
    errors = f"{rmse:.1f} / {peer_rmse:.1f}"
    yield Figure(f"{name}: RMSE over GPBoost's", errors, rmse / peer_rmse, "under", 1)


def exact_covariance(sizes: Sizes) -> Iterator[Figure]:
    for length, (peer, ours) in covariance.measure(sizes.footprints).items():
        title = f"Exact covariance, length {length} m: times faster than NumPy"
        yield ratio(title, peer, ours, "at least", 20)


def cluster(sizes: Sizes) -> Iterator[Figure]:
    # The first run only fills the cache of compiled code.
    folders = [inputs.communes(count, sizes.plots) for count in (1, sizes.several, sizes.many)]
    _, few, many = (commune.run_geokrig(f, "--scheduler", "local", in_full=True) for f in folders)
    name = f"{sizes.many} communes on a local cluster"
    yield ratio(f"{name}: time over {sizes.several}", many.seconds, few.seconds, "at most", 11)
    yield Figure(f"{name}: peak memory of all processes, GB", "", many.gigabytes, "under", 8)


def installation(sizes: Sizes) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        checkout = Path(__file__).parents[1]
        subprocess.run([python, "-m", "pip", "install", "--quiet", checkout], check=True)
        size = sum(path.lstat().st_size for path in Path(folder).rglob("*"))
    yield Figure("An installation, with its bytecode, MB", "", size / 1e6, "at most", 1200)


PARTS = {
    "communes": communes,
    "city": beside_gpboost,
    "covariance": exact_covariance,
    "cluster": cluster,
    "size": installation,
}


def main() -> None:
    line = CommandLine(__doc__, PARTS)
    line.add_argument("--trial", action="store_true", help="tiny sizes, with no verdict")
    arguments, figures, rows = line.read(), [], []
    print(f"{psutil.cpu_count()} cores, with a load of {psutil.getloadavg()[0]:.1f} at the start")
    try:
        for part in arguments.parts:
            figures.extend(PARTS[part](TRIAL if arguments.trial else Sizes()))
    finally:  # a part that fails does not lose the figures before it
        for f in figures:
            verdict = "not judged" if arguments.trial else "met" if f.met else "**missed**"
            rows.append([f.title, f.source, f"{f.value:.2f}", f"{f.test} {f.target}", verdict])
        print_table("Targets", ["Figure", "From", "Measured", "Target", "Verdict"], rows)
    sys.exit(not (arguments.trial or all(figure.met for figure in figures)))


if __name__ == "__main__":
    main()
