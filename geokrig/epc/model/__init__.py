"""The default model: mixture Kriging of the normal scores of certificates.

A certificate's consumption, in kWh/m²/year, is mapped to a normal score

    z = μ + xᵀβ + Y(S),

where μ is an unknown constant, xᵀβ the effect of the certificate's own area, type and date, and Y a
Gaussian field that includes white noise. The point S is a position, a construction year and the
attributes of a building. It is not known, only that it is drawn from a *grain*: the weighted points
of the living area where the certificate may be. Mixture Kriging is Kriging with the covariances
that such random points have: Cov(z, z′) = E k(S, S′), but Var z = E k(S, S).

The words are those of the stock. A *part* is a building's share of a plot, and a *locality* a
street or a district. A *block* is a block of flats, and an *assessment* is one certificate, or a
block's together with the flats' that were generated from it.

Read the modules in this order. `fitting` calls them in turn, and `epc.pipeline` shows the whole.

What is observed
    sites                 where each certificate is known to be: a building, a plot or a locality
    buildings             the attributes of each part
    forest, trees         boosted trees on those attributes, whose forecast is one more attribute
    screening, axes       the coordinates of S, and living area as grains
    certificate_effects   xᵀβ, which is subtracted before Kriging
    observations          one mean score for each site
The field Y
    components            its covariance, a sum of kernels, and the prior on their parameters
    field                 the fit of those parameters
    posterior             Kriging, made robust to outliers
    residual_scale        a smooth factor on the Kriging standard deviation
From a predicted score to a figure, which `epc.predictor` does after the fit
    dwelling_sizes        the effect of area is added back, for the dwellings that are predicted
    consumption           mean and quantiles in kWh
    emissions             a second field, for carbon intensity
The model as a whole
    fitted                all that was learnt, and how it is conditioned on certificates
    fitting               how it is learnt
    partial_dependence    what it makes of each attribute, for the summary

Labels are the subject of `epc.labelling`, and intervals of sums that of `epc.draws`.
"""
