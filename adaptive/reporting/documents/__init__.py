"""One model of a document, and its forms: HTML, PDF and CSV."""
