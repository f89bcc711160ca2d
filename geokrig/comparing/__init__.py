"""What changed between two results of one territory.

pairing   whether two results match and share their draws, and which of their plots are the same
causes    the change between two runs, split by what brought it about
table     the figures before and after, for the territory and each zone
words     their headings and notes, and the tables that are printed
chart     one A4 sheet of bars
files     CSV, workbook and styled layer
"""
