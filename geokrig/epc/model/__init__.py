"""The default model: mixture Kriging of the normal scores of certificates.

A certificate's consumption, in kWh/m²/year, is mapped to a normal score

    z = μ + Y(s) + e,

where μ is an unknown constant, Y a Gaussian field, and e the effect of the certificate's own area,
type and date. The point s is a position, a construction year and the attributes of a building. It
is not known exactly, only that it lies in a *grain*: the weighted points of a plot's living area.

The words are those of the stock. A *part* is a building's share of a plot. A *site* is where a
certificate is known to be: a plot, or else a *locality*, which is a street or a district.

Read the modules in this order. `fitting` calls them in turn, and `epc.pipeline` shows the whole.

What is observed
    buildings             the attributes of each part
    forest, trees         boosted trees on those attributes, whose forecast is one more attribute
    axes                  the coordinates of s, and living area as grains
    certificate_effects   e, which is subtracted before Kriging
    observations          one mean score for each site
The field Y
    components            its covariance, a sum of kernels, and the prior on their parameters
    field                 the fit of those parameters
    posterior             Kriging, made robust to outliers
    residual_scale        a smooth factor on the Kriging standard deviation
From a predicted score to a figure
    dwelling_sizes        e is added back, for the dwellings that are predicted
    consumption           mean and quantiles in kWh
    emissions             a second field, for carbon intensity
    label_model           the probability of each label
    calibration           the correction that makes those agree with official labels
The model as a whole
    fitted                all that was learnt, and how it is conditioned on certificates
    fitting               how it is learnt
    partial_dependence    what it makes of each attribute, for the summary
"""
