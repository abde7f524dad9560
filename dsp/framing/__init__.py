"""From symbols to messages, and back."""
