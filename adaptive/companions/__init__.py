"""Methods for neighbouring trials: bleeding diaries, cluster trials and barrier contraceptives."""
