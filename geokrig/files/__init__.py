"""Any table or vector file as a frame. Knows nothing of certificates."""
