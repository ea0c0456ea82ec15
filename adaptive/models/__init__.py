"""From data to a posterior: the exact NDLM and its independent-arms comparator."""
