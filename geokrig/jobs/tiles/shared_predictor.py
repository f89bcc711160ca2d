"""The predictor, written once for all the workers and all their tasks."""

from dataclasses import dataclass

from geokrig.epc.model.fitted import ConditionedFields
from geokrig.epc.model.label_model import LabelModel
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.totals import Strata, strata_of
from geokrig.jobs.tiles.parcel import Parcel
from geokrig.jobs.tiles.store import Store
from geokrig.stock.stock import Stock


@dataclass(frozen=True)
class SharedPredictor:
    parcel: Parcel[tuple[ConditionedFields, LabelModel]]
    strata: Parcel[list[Strata]]

    @classmethod
    def of(cls, predictor: Predictor, store: Store) -> "SharedPredictor":
        state = predictor.fields, predictor.labels
        return cls(Parcel.of(state, store), Parcel.of(strata_of(predictor), store))

    def fields(self) -> ConditionedFields:
        return self.parcel.open()[0]

    def predictor(self, stock: Stock) -> Predictor:
        return Predictor.for_tile(stock, *self.parcel.open())
