"""A French commune's inputs, from public services. Nothing else in geokrig uses the network."""
