"""Any figure of any set of buildings, as a sum over a result's parts. It needs no model.

parts       the stored figures and draws of each building's share of a plot
amendments  what a change makes of those
sums        their sums over groups, with intervals
zones       a user's zones, the parts that each holds, and the layer `zones`
selection   groups by columns, and conditions in SQL
disclosure  which sums can be published, so that none isolates a few dwellings
covariance  the covariance between buildings' counts, smoothed from the draws
visits      the buildings whose labels would most narrow some sums
buildings   the layer `buildings`, and the other sums that a result stores
"""
