"""From a count to a programme: changes to a result, and what they gain."""
