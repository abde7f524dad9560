"""One device protocol, and its three implementations."""
