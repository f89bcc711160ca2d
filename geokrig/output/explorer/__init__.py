"""The explorer: one HTML file in which to search a result, and to count any selection of it.

page      the file, with its data, styles and scripts inside
content   what it holds of the plots, the zones and the themes
parts     what its figures are sums of
draws     their draws, which give the intervals
filters   the columns that its reader can filter on
shapes    outlines and points, on the plane of its map
packing   all those columns as one small block

The scripts of `assets/common` make any page with a map, and those of `assets/plots` this one.
Those of `assets/zones` make that of the public edition.
"""
