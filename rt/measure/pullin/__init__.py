"""The pull-in measurement, simulated or over a cable."""
