"""Buildings and certificates, cleaned and matched to plots."""
