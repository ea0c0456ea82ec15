"""The four reports, each built as a document."""
