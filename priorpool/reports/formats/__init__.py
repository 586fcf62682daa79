"""The content, rendered for the terminal or as a file."""
