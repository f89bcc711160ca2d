"""The colours that every plot and map shares."""

INK = "#1f2933"
# Each darkens steadily, so its order survives colour blindness and a black-and-white printer.
WARM = ("#fff3b8", "#fdc560", "#ee8a2b", "#b8500f", "#632806")
COOL = ("#cdf0e6", "#8fcbdb", "#569fcb", "#2f62a8", "#1b2a63")
