"""From predicted scores to the probability of each label, and to yearly totals.

    label_model   what the scale's limits make of the scores
    calibration   the regression that makes those probabilities agree with the official labels
    resampling    how a refit of it on a resample would differ
    agreement     how far the dwellings of one building share a label
    coverage      buildings that are unlike every certified one
    energy        primary energy, final energy and emissions over the living area

`epc.label_calibration` is the step that fits the calibration and the agreement.
"""
