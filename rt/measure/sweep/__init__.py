"""What the sweeps share: their labels, and how a receiver follows them."""
