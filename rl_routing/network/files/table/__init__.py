"""The one reader of tables, as spreadsheets and scripts save them.

`structure` finds the separator and the header, `cells` has pandas read the cells as text, and
`numerals` turns a column of text into numbers, as `dates` does into moments. `column` picks one
column, and `column_values` reads it for a key. pandas is slow to import, so each function that
needs it imports it.
"""
