"""Several named series from several files: load, by region if asked, and profiles."""
