"""What makes a fit look better than it is: repeated rows, and systems that data cannot bear."""
