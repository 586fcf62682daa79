"""What is shown: each table and paragraph, built once for every format."""
