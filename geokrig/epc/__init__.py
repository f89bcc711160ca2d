"""The EPC job: scales, default model, probabilities and validation."""
