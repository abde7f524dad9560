"""The equalizer in the receiver: how it is trained, and how it runs."""
