"""A result's answer to a question: any labels, zones, groups and condition.

table   the figures
earlier those of a result that has no draws
words   their headings and notes
text    the table that is printed
display the same for a notebook
files   CSV, workbook and styled layer
"""

from geokrig.output.counts.table import attributes

__all__ = ["attributes"]
