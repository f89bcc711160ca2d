"""The formats that hold geometry."""
