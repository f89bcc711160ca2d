"""The predictor, written once for all the workers and all their tasks."""

from dataclasses import dataclass

from geokrig.epc.model.field import Posterior
from geokrig.epc.model.labelling import Labelling
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.totals import Strata, strata_of
from geokrig.jobs.tiles.parcel import Parcel
from geokrig.jobs.tiles.store import Store
from geokrig.stock.stock import Stock


@dataclass(frozen=True)
class SharedPredictor:
    parcel: Parcel[tuple[Posterior, Posterior | None, Labelling]]
    strata: Parcel[list[Strata]]

    @classmethod
    def of(cls, predictor: Predictor, store: Store) -> "SharedPredictor":
        state = predictor.energy, predictor.emissions, predictor.labelling
        return cls(Parcel.of(state, store), Parcel.of(strata_of(predictor), store))

    def posteriors(self) -> tuple[Posterior, Posterior | None]:
        return self.parcel.open()[:2]

    def predictor(self, stock: Stock) -> Predictor:
        return Predictor.on(stock, *self.parcel.open())
