"""Shows a running station and sends it settings."""
