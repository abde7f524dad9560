"""The front end, which turns a device's samples into those that a chain takes."""
