"""The searches, which find a carrier for the loop to start on."""
