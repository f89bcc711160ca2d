"""Hidden certificates, predicted by the model and by its rivals."""
