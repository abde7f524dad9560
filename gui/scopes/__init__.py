"""The scopes. Each draws a `History`."""
