"""Energy labels: the letters, sets of them, and the scales by which countries assign them."""
