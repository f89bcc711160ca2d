"""The papers' own models, to compare with: section 3.3 of 2024, and section 4.3 of 2022."""
