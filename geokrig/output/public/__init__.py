"""The public edition of a result: zones only, and no figure that isolates a few dwellings.

Only the first three modules read a result. A writer is given what they return, and nothing else.

anonymous   what is kept of the zones' names and outlines, and of the run
counts      a count, with the figures withheld that `counting.disclosure` does not allow
edition     the counts that the map, the report and the page share
map         the sheet and the atlas
report      the report
page        the explorer
"""
