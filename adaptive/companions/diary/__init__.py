"""Bleeding diaries, by the consensus recommendations on contraceptive-induced menstrual changes."""
