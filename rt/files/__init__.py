"""Reading and writing audio and results."""
