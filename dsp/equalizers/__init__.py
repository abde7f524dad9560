"""Linear equalizers."""
