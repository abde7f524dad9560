"""Arrays in, arrays out: no clock, thread, file or device."""
