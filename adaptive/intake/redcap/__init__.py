"""REDCap's exports and data dictionaries, as far as they can be read without a design."""
