"""A class, from roster to gradebook: handouts, the download of a course system, marks and feedback."""
