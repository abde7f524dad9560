"""The Costas exercise."""
