"""`validate`, the public face of `epc.validation`."""

from geokrig.api.estimator import EPCModel, choice_of
from geokrig.epc.validation.cross_validation import cross_validate
from geokrig.epc.validation.verdict import Validation
from geokrig.errors import InputError
from geokrig.stock.stock import Stock


def validate(
    model: EPCModel, stock: Stock, method: str = "loo", folds: int = 5, seed: int = 0
) -> Validation:
    """Predict hidden certificates, by the model and by five baselines, and score them.

    Parameters
    ----------
    model : EPCModel
        Fitted or not. It is left as it is.
    stock : Stock
        What `read_stock` returns. At least six plots must have a certificate.
    method : {"loo", "kfold", "blocks"}
        "loo" hides one plot at a time, in closed form, with the parameters fitted on all plots.
        "kfold" hides random sets of plots in turn, and "blocks" whole areas. Both fit everything
        anew each time.
    folds : int
        How many sets or areas.
    seed : int
        Of their random choice.

    Returns
    -------
    Validation
        It prints as a table, and has `verdict`, `hardly_better`, `confusion`, `notes`, `to_json()`
        and `plot()`. Its frame `scores` has the rows geokrig, constant, period_means,
        centroid_kriging, block_kriging and boosting, and the columns rmse, mae, label_rmse,
        label_mae, accuracy, balanced_accuracy, balanced_accuracy_bal, within_one,
        prediction_variance, rps (ranked probability score), coverage_90 and fg_found.

    Examples
    --------
    >>> import geokrig as gk
    >>> from geokrig.simulated.town import make_town
    >>> town = make_town(200)
    >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    >>> rmse = gk.validate(gk.EPCModel("fr-2021"), stock).scores["rmse"]
    >>> bool(rmse["geokrig"] < rmse["constant"])
    True
    """
    if not isinstance(model, EPCModel):
        raise InputError(f"Expected an EPCModel, not {type(model).__name__}, and then the stock.")
    return cross_validate(choice_of(model), stock, method, folds, seed)
