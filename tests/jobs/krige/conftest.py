from tests.jobs.krige.runs import inputs

__all__ = ["inputs"]
