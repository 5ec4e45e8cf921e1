"""A report's tables: first as records of numbers for the CSV files, then as text for people."""
