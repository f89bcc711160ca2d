"""The columns that geokrig writes: their one table, and how they join a user's own."""
