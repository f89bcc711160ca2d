"""How many dwellings each building holds, how large they are, and which have a certificate.

These modules work on two tables of a `Stock`: `parts`, with a row for each building's share of a
plot, and `certificates`. A "block" is a block of flats. It may have one certificate as a whole,
from which those of its flats are "generated" without a visit.

`models` fits and applies the models of `areas`, `sizes`, `homes` and `propensity`. Constants named
PRIOR are what those models assume where a territory has few data.
"""
