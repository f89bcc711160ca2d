"""The classes and functions of the Python interface that go from a stock to a result."""
