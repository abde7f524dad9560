"""Carrier recovery: loops, detectors, acquisition and lock."""
