"""From a result and a table of changes to an amended result. The model learns nothing of them.

reading     the table: what each row names, and what it changes
addresses   addresses as people type them, found among those of a result
lookup      what an id, an address or a shape names
matching    the parts that each row changes, and why a row changes none
values      a label, energy and emissions for each of those, where its row gives only some
applying    the amended result
summary     what was done, in words
"""
