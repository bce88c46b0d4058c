"""The case reader: from files to checked cells, to rows by label, to a `Case`."""
