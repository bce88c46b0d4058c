"""Two stored plans side by side, for the terminal and as a page."""
