"""One module per analysis: check arguments, map a kernel over records, label the result."""
