"""The bit error rate's measurement, simulated or over a cable."""
