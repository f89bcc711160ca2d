"""Finding, installing and running the engine. Uses the standard library only."""
