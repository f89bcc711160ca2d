"""How many dwellings each building holds, how large they are, and which have a certificate.

Everything here works on the tables `parts` and `certificates` of a stock, and learns its rates
from them. A number that stands in for missing data is called usual, and the data outweigh it.
"""
