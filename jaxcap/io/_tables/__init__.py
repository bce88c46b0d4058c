"""Users' tables, in and out: text files and workbooks, and the numbers in them."""
