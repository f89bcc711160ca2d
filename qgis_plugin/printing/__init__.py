"""A result as a print layout: one sheet, or an atlas."""
