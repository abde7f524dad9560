"""The air mode's receiver, which undoes a room frame by frame. docs/radio/air.md describes it."""
