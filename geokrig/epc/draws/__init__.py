"""Joint draws of a territory's uncertified dwellings and their energy: conditional simulation.

A draw holds every source of error that `sources.Source` lists. Each random number is a function of
the seed and of a part's or a building's key, so a tile draws what the whole territory would.

    sources     the list of those sources, and the keys of their random numbers
    parts       the draws of some parts
    urn         the labels of their dwellings, one by one
    table       all the parts with their figures and draws, as a result stores them
"""
