"""The model behind `krige`: from a `Sample` and `Settings` to a `Surface` that predicts.

Nothing here reads or writes a file. Messages name the settings as the command's flags, which
`gk.krige` respells as its arguments.
"""
