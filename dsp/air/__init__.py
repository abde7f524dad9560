"""The air mode's receiver, which undoes a room frame by frame. docs/air.md describes it."""
