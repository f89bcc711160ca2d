"""A result as maps, pages and lists need it: in one language, one palette and one label set.

view          the plots and zones, and where each lies
stock         the dwellings that a view counts, and their sums
border_plots  plots shared out between zones
streets       where to write the names of streets
sentences     a view's leading figures, in words
cautions      the warnings that a result calls for
tables        the short tables of the report and the atlas
"""

from geokrig.output.view.view import View, read_view

__all__ = ["View", "read_view"]
