"""The predictor, written once for all the workers and all their tasks."""

from dataclasses import dataclass

from geokrig.epc.labelling.label_model import LabelModel
from geokrig.epc.model.fitted import ConditionedFields
from geokrig.epc.predictor import Predictor
from geokrig.jobs.tiles.shared_pickle import SharedPickle
from geokrig.jobs.tiles.store import Store
from geokrig.stock.stock import Stock


@dataclass(frozen=True)
class SharedPredictor:
    pickled: SharedPickle[tuple[ConditionedFields, LabelModel]]

    @classmethod
    def of(cls, predictor: Predictor, store: Store) -> "SharedPredictor":
        state = predictor.fields, predictor.labels
        return cls(SharedPickle.of(state, store))

    def predictor(self, stock: Stock) -> Predictor:
        return Predictor.for_tile(stock, *self.pickled.open())
