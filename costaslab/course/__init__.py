"""The exercises, one folder each, and how they are checked and marked."""
