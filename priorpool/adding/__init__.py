"""Adding a file to a project: proposing a reading, asking what is open, and writing it down."""
