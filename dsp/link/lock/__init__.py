"""Whether the receiver is locked, and what follows from that."""
