"""From a stock to estimates of its energy performance. `pipeline` is the place to start."""
