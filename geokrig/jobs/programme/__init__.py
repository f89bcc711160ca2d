"""From a count to a programme: changes to a result, what they gain, and where to visit."""
