"""A survey: the buildings to certify first, and the intervals to expect once they are."""
