"""The predictor, written once for all the workers and all their tasks."""

from dataclasses import dataclass

from geokrig.epc.model.fitted import ConditionedFields
from geokrig.epc.model.label_model import LabelModel
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.totals import Strata, strata_of
from geokrig.jobs.tiles.shared_pickle import SharedPickle
from geokrig.jobs.tiles.store import Store
from geokrig.stock.stock import Stock


@dataclass(frozen=True)
class SharedPredictor:
    pickled: SharedPickle[tuple[ConditionedFields, LabelModel]]
    strata: SharedPickle[list[Strata]]

    @classmethod
    def of(cls, predictor: Predictor, store: Store) -> "SharedPredictor":
        state = predictor.fields, predictor.labels
        return cls(SharedPickle.of(state, store), SharedPickle.of(strata_of(predictor), store))

    def fields(self) -> ConditionedFields:
        return self.pickled.open()[0]

    def predictor(self, stock: Stock) -> Predictor:
        return Predictor.for_tile(stock, *self.pickled.open())
