"""The text layer of a PDF, as positioned words and rules."""
