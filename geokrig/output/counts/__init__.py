"""A result's answer to a question: any labels, zones, groups and condition.

selection   the parts that are counted, and the columns that group them
table       the figures
earlier     those of a result that has no draws
words       their headings and notes
text        the table that is printed
display     the same for a notebook
files       CSV, workbook and styled layer
"""
