"""A running station with no Qt: what the commands, the window and the Python API all drive."""
