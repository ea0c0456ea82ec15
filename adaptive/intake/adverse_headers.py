"""What a file of adverse events may call its columns."""

VERBATIM_HEADERS = ("verbatim", "aeterm")
TERM_HEADERS = ("term", "aedecod", "adverse event", *VERBATIM_HEADERS)
ID_HEADERS = ("event id", "ae id")
DETAIL_HEADERS = {
    "serious": ("serious", "aeser"),
    "onset": ("onset", "onset date", "start date", "astdt", "aestdt", "aestdtc"),
    "severity": ("severity", "aesev"),
    "related": ("related", "aerel"),
}
