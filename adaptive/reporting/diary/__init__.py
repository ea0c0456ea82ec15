"""Tables, figures and the report of bleeding diaries."""
