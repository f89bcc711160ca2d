"""A territory by tiles on Dask workers: survey, match, place and predict."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress

import numpy as np
import pandas as pd

from geokrig.counting.zones import Zones
from geokrig.epc import saved
from geokrig.epc.pipeline import ModelChoice
from geokrig.epc.predictor import Predictor
from geokrig.errors import InputError, held_warnings, warn
from geokrig.files.side_by_side import side_by_side
from geokrig.jobs.checks import HeldOutCheck
from geokrig.jobs.options import Options
from geokrig.jobs.territory import Checking, Estimated, Placing
from geokrig.jobs.tiles import chunks, plots, raster, zones
from geokrig.jobs.tiles.cluster import Workers, connect, require_dask
from geokrig.jobs.tiles.identity import identity
from geokrig.jobs.tiles.matching import match
from geokrig.jobs.tiles.placing import placing
from geokrig.jobs.tiles.plan import Plan, id_lookups, linking_roles
from geokrig.jobs.tiles.reader import read_inputs
from geokrig.jobs.tiles.shared_predictor import SharedPredictor
from geokrig.jobs.tiles.store import Store, checkpoints
from geokrig.jobs.tiles.survey import survey
from geokrig.memory import release_memory
from geokrig.output.layers.cog import Grid
from geokrig.output.raster import write_bands
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.inputs import Inputs
from geokrig.stock.stock import Stock


@contextmanager
def open_tiled(inputs: Inputs, options: Options, choice: ModelChoice) -> Iterator["Tiled"]:
    require_dask()
    if choice.preset is not None:
        raise InputError(f"The preset {choice.preset} runs in one process. Leave out --scheduler.")
    if options.raster:
        Grid.over((0, 0, 0, 0), options.resolution)  # refuses one that is no length
    with stage("Checking for an earlier run"):
        job = identity(inputs, options)
    with checkpoints(options.output, job) as store, ExitStack() as cluster:
        workers = cluster.enter_context(connect(str(options.scheduler)))
        workers.prepare(__name__)
        yield Tiled(inputs, options, workers, store, cluster)


class Tiled:
    """Each step lets go of what the later ones do not need: the fit has a better use for it."""

    def __init__(
        self, inputs: Inputs, options: Options, workers: Workers, store: Store, cluster: ExitStack
    ) -> None:
        self._options, self._workers, self._store, self._cluster = options, workers, store, cluster

        def zone_layer() -> zones.ZoneLayer | None:
            return zones.ZoneLayer.read(options.zones, inputs.crs, store) if options.zones else None

        with side_by_side(zone_layer) as (read_zones,):
            reader, certificates, samples = read_inputs(inputs, store)
            with held_warnings() as of_zones:
                self._zones = read_zones()
        release_memory()
        lookups = id_lookups(samples, certificates)
        reader, indexes = survey(reader, linking_roles(samples, lookups), workers, store)
        plan = Plan(reader, indexes, certificates, lookups)
        self._matched, observed = match(plan, certificates, samples, workers, store)
        for message in of_zones:  # where one process gives them
            warn(message)
        self._crs, self._plots_crs = reader.crs, samples[reader.home].layer.frame.crs
        self._buildings_crs = samples["buildings"].layer.frame.crs
        plan.forget_certificates()
        self._plan: Plan | None = plan
        self._observed: Stock | None = observed
        self.plot_index = self._matched.plot_index
        if options.raster:
            self._grid = raster.raster_grid(
                observed, self._matched.tiles, store, options.resolution
            )

    def observed(self) -> Stock:
        observed, self._observed = self._observed, None
        assert observed
        release_memory()
        return observed

    def placing(self, spots: np.ndarray | None) -> AbstractContextManager[Placing]:
        plan, self._plan = self._plan, self._plan if self._options.raster else None
        assert plan
        if spots is None:
            return nullcontext(lambda: None)
        return placing(plan, self._matched, spots, self._workers, self._store)

    def predictor(self, choice: ModelChoice, observed: Stock) -> Predictor:
        """Fit the model, unless an earlier run did."""
        path = self._store.folder / "model.json"
        with suppress(InputError):
            choice = choice if choice.fitted else ModelChoice.of(saved.load(path))
        predictor = choice.predictor(observed)
        if not choice.fitted:
            with self._store.writing(path.name) as file:
                file.write(saved.to_json(predictor.model).encode())
        return predictor

    def adopt(self, predictor: Predictor) -> AbstractContextManager[Checking]:
        """Check it at once, so that its stock is freed before the workers need the memory."""
        checks = HeldOutCheck.of(predictor)
        self._shared = SharedPredictor.of(predictor, self._store)
        return nullcontext(lambda: checks)

    def estimate(self, addresses: pd.DataFrame | None, seed: int) -> Estimated:
        """Predict every tile, and then let the workers go, and their memory with them."""
        matched, shared, workers, store = self._matched, self._shared, self._workers, self._store
        release_memory()
        tiles, reused = plots.predict_plots(matched, addresses, seed, shared, workers, store)
        if self._plan:
            self._rectangles = raster.predict_raster(
                self._plan, matched, self._grid, shared, workers, store
            )
        self._cluster.close()
        note = f"Resumed an earlier run, which had finished {reused} of {len(tiles)} tiles.\n"
        return Estimated(
            chunks.in_order(chunks.PLOTS, store, tiles, self._plots_crs),
            chunks.in_order(chunks.BUILDINGS, store, matched.tiles, self._buildings_crs),
            plots.tables(store, tiles),
            note * bool(reused),
        )

    def zones(self) -> Iterable[Zones]:
        return self._zones.chunks() if self._zones else []

    def write_raster(self, staging: Staging, options: Options) -> None:
        blocks = raster.raster_blocks(self._store, self._rectangles)
        assert options.raster
        with stage("Writing the raster"):
            write_bands(staging, options.raster, self._grid, self._crs, blocks, options.palette)
