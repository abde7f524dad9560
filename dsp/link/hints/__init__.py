"""Why a signal did not decode, and which setting would do."""
