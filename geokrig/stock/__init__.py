"""From users' files to plots, certificates and weighted living-area points."""
