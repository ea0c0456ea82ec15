"""Each check takes a `Bench` and yields observations. Each is imported only to run, since an import may fail."""
